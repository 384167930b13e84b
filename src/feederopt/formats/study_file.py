"""The study file: TOML whose keys are the fields of `Study`."""

import os
import re
from pathlib import Path
from typing import Any

from feederopt.formats import cases
from feederopt.formats.files import read_toml
from feederopt.model.errors import raise_if_any
from feederopt.model.study import LIST_CHOICES, LIST_KEYS, NONE, OWN, Study, overridden, study_problems


def read_study_file(path: Path) -> Study:
    written = read_toml(path, 'Write one setting a line, such as objective = "loss" or v_min_pu = 0.95')
    settings = {key: _as_meant(key, value) for key, value in written.items()}
    raise_if_any(list(study_problems(settings, str(path))))
    if "load_cases" in settings:
        settings["load_cases"] = [_beside(path, entry) for entry in settings["load_cases"]]
    return overridden(Study(_paths=(str(path.resolve()),)), "study", **settings)


def _beside(study_file: Path, entry: str) -> str:
    path = study_file.absolute().parent / entry
    is_word = entry in (OWN, NONE) or (cases.is_meant_by(entry) and not os.path.lexists(path))
    return entry if is_word else str(path)


def _as_meant(key: str, value: Any) -> Any:
    """People write "LOSS" and "2". Ids stay as they are, and one alone needs no brackets."""
    if key == "load_cases":
        return [value] if isinstance(value, str) else value
    if key in LIST_KEYS:
        is_one = isinstance(value, str | int) and not isinstance(value, bool) and "," not in str(value)
        listed = [value] if is_one else value
        if key not in LIST_CHOICES or not isinstance(listed, list):
            return listed
        return [_as_meant("", kind) for kind in listed]
    if not isinstance(value, str):
        return value
    word = value.strip().casefold()
    if re.fullmatch(r"[-+]?\d{1,18}", word, re.ASCII):
        return int(word)
    if re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf", word, re.ASCII):
        return float(word)
    return {"true": True, "false": False}.get(word, word)
