"""The study file: TOML whose keys are the fields of `Study`."""

import tomllib
from pathlib import Path

from feederopt.formats.files import read_text
from feederopt.model.errors import InputError, Problem, raise_if_any
from feederopt.model.study import Study, overridden, study_problems


def read_study_file(path: Path) -> Study:
    text = read_text(path).text.rstrip("\0\x1a").replace("\r\n", "\n").replace("\r", "\n")
    try:
        settings = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        fix = 'Write one setting a line, such as objective = "loss" or v_min_pu = 0.95'
        raise InputError(Problem(f"this is not valid TOML: {error}", fix, str(path))) from None
    raise_if_any(list(study_problems(settings, str(path))))
    return overridden(Study(), "study", **settings)
