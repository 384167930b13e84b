"""Many networks: one result file each, and a summary."""

import hashlib
import json
import os
import pickle
import tempfile
from codecs import BOM_UTF8
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from feederopt.formats.dispatch import read_network, source_files
from feederopt.formats.files import (
    check_output,
    file_identity,
    is_stream,
    read_bytes,
    remove_drafts,
    write_file,
)
from feederopt.formats.results import csv_bytes
from feederopt.formats.tables.unsaid import Unsaid
from feederopt.model.checks import checks_by_outcome
from feederopt.model.errors import InputError, NeedsMap, Problem
from feederopt.model.profiles import Profiles
from feederopt.model.result import BATCH_SUMMARY, SCHEMA, Progress
from feederopt.model.rows import BatchRow
from feederopt.model.study import PLAN_KEYS, STUDY_KEYS, Study, is_chosen
from feederopt.solvers.choice import Request
from feederopt.studies.build import this_build
from feederopt.studies.fleet import FleetFailed, JobFailed, Pool, completed
from feederopt.studies.optimization import optimize_network
from feederopt.studies.plan.study import plan_network

Document = dict[str, Any]
UNFINISHED = "unfinished"


class _Job(NamedTuple):
    """It carries its files, so that a worker needs no shared disk."""

    number: int
    source: str
    entry: str
    root: str
    files: dict[str, bytes]
    fingerprint: str


class BatchSettings(NamedTuple):
    """What each network is optimised with."""

    study: Study
    request: Request
    profiles: Profiles | None
    time_limit: float | None
    unsaid: Unsaid
    plans: bool = False  # with the defaults and the checks of `plan`


def run_batch(
    sources: list[str],
    folder: Path,
    settings: BatchSettings,
    pool: Pool,
    progress: Callable[[Progress], None] | None,
) -> list[BatchRow]:
    targets, digest = _targets(sources, folder), _settings_digest(settings)
    _check_targets([folder / BATCH_SUMMARY, *targets], sources, settings)
    remove_drafts(folder)
    rows: dict[int, BatchRow] = {}
    row_of = _plan_row if settings.plans else _row

    def record(number: int, document: Document, is_new: bool = True) -> None:
        if is_new:
            write_file(targets[number], json.dumps(document, allow_nan=False).encode())
        rows[number] = row_of(sources[number], targets[number].name, document)
        if progress:
            progress(Progress("networks", len(rows) / len(sources), None))

    def jobs() -> Iterator[_Job]:
        for number, source in enumerate(sources):
            try:
                job = _job(number, source, digest)
            except InputError as error:
                record(number, _failure(error))
                continue
            if (stored := _stored(targets[number])).get("fingerprint") == job.fingerprint:
                record(number, stored, is_new=False)
            else:
                yield job

    def summarise() -> list[BatchRow]:
        unfinished = {"status": UNFINISHED, "error": "the batch stopped before this network. Run it again."}
        ranked = sorted(
            (rows.get(number) or row_of(source, "", unfinished) for number, source in enumerate(sources)),
            key=lambda row: (row["gain"] is None, -(row["gain"] or 0)),
        )
        cells = [
            {key: " ".join(own) if isinstance(own, list) else own for key, own in row.items()}
            for row in ranked
        ]
        write_file(folder / BATCH_SUMMARY, csv_bytes(cells))
        return ranked

    def summarise_early() -> str:
        """Results of earlier runs count, though this run has not come to them."""
        with suppress(KeyboardInterrupt):
            for number, (source, target) in enumerate(zip(sources, targets, strict=True)):
                if number not in rows and "fingerprint" in (stored := _stored(target)):
                    with suppress(InputError):
                        if stored["fingerprint"] == _job(number, source, digest).fingerprint:
                            rows[number] = row_of(source, target.name, stored)
        done = sum(not row["error"] for row in summarise())
        return (
            f"{folder / BATCH_SUMMARY} has {done:,} of {len(sources):,} networks done; "
            "run the batch again for the rest"
        )

    try:
        with closing(completed(partial(_optimise, settings), jobs(), pool)) as answers:
            for job, answer in answers:
                record(job.number, _failure(answer) if isinstance(answer, Exception) else answer)
    except FleetFailed as error:
        (problem,) = error.problems
        raise InputError(replace(problem, fix=f"{problem.fix}. {summarise_early()}")) from None
    except KeyboardInterrupt as interruption:
        interruption.__notes__ = [f"{summarise_early()}."]
        raise
    return summarise()


def _check_targets(targets: list[Path], sources: list[str], settings: BatchSettings) -> None:
    """No result may replace a file of any network, a redirected one included, or of the settings."""
    study, _, profiles, _, unsaid, _ = settings
    inputs = [*map(Path, [*sources, *study._paths]), *(profiles.paths if profiles else ())]
    inputs += filter(None, [unsaid.map.path])
    # Listing a network's files can take an engine of its own, so a rerun over our own results is spared it.
    if any(target.is_file() and not _is_earlier_result(target) for target in targets):
        for source in sources:
            with suppress(InputError):
                inputs += source_files(source).files.values()
    by_identity = {file_identity(path): path for path in inputs}
    for target in targets:
        check_output(target, filter(None, [by_identity.get(file_identity(target))]))


def _is_earlier_result(target: Path) -> bool:
    if target.name == BATCH_SUMMARY:
        return read_bytes(target).removeprefix(BOM_UTF8).startswith(b"network,status,objective,")
    return bool(_stored(target).keys() & {"fingerprint", "problems"})


def _job(number: int, source: str, settings_digest: str) -> _Job:
    entry, paths, root = source_files(source)
    files = {name: read_bytes(path) for name, path in paths.items()}
    contents = sorted((name, hashlib.sha256(data).hexdigest()) for name, data in files.items())
    fingerprint = hashlib.sha256(f"{settings_digest}{contents}".encode()).hexdigest()
    return _Job(number, source, entry, str(root), files, fingerprint)


def _optimise(settings: BatchSettings, job: _Job) -> Document:
    with tempfile.TemporaryDirectory() as scratch:
        for name, data in job.files.items():
            (Path(scratch) / name).parent.mkdir(parents=True, exist_ok=True)
            (Path(scratch) / name).write_bytes(data)
        copy = Path(scratch) / job.entry
        try:
            study, request, profiles, time_limit, unsaid, plans = settings
            result = (plan_network if plans else optimize_network)(
                read_network(copy, unsaid), study, request, profiles, time_limit=time_limit
            )
            return result.to_dict() | {"fingerprint": job.fingerprint}
        except InputError as error:
            advice = " Run this network alone for a draft map" * (
                isinstance(error, NeedsMap) and bool(error.draft)
            )
            return _failure(
                InputError(
                    *(
                        replace(
                            problem,
                            fix=f"{problem.fix}{'.' * bool(advice)}{advice}",
                            file=problem.file
                            and problem.file.replace(str(copy), job.source).replace(scratch, job.root),
                        )
                        for problem in error.problems
                    )
                )
            )


def _failure(error: Exception) -> Document:
    """It has no fingerprint, so the next run tries again."""
    if not isinstance(error, InputError):
        cause = error if isinstance(error, JobFailed) else f"{type(error).__name__}: {error}"
        error = InputError(Problem(f"the worker failed: {cause}", "Run this network alone to see more"))
    return {
        "schema": SCHEMA,
        "error": str(error),
        "problems": [asdict(problem) for problem in error.problems],
    }


def _targets(sources: list[str], folder: Path) -> list[Path]:
    """Each result is named after its input. Inputs of one name are told apart by their paths."""
    paths = [Path(source).resolve() for source in sources]
    names = [path.name if path.is_dir() else path.stem for path in paths]
    uses = Counter(name.casefold() for name, _ in set(zip(names, paths, strict=True)))
    marks = [
        f"-{hashlib.sha256(os.fsencode(path)).hexdigest()[:8]}" * (uses[name.casefold()] > 1)
        for name, path in zip(names, paths, strict=True)
    ]
    return [folder / f"{name}{mark}.json" for name, mark in zip(names, marks, strict=True)]


def _settings_digest(settings: BatchSettings) -> str:
    digest, (study, request, profiles, time_limit, unsaid, plans) = hashlib.sha256(), settings
    plain = {
        "method": request.method,
        "seed": request.seed,
        "time_limit": time_limit,
        "prove": bool(request.prove),
    }
    keys = [*(getattr(study, key) for key in STUDY_KEYS), is_chosen(study, "operable_switches")]
    keys += [is_chosen(study, key) for key in PLAN_KEYS if plans]
    digest.update(repr((this_build(), plain, keys, unsaid)).encode())
    digest.update(pickle.dumps(study._case_sources))
    if profiles:
        digest.update(
            repr(
                (
                    profiles.labels,
                    list(profiles.factors),
                    profiles.meanings,
                    profiles.assignment,
                    profiles.scales_q,
                )
            ).encode()
        )
        digest.update(profiles.binding.fingerprint() if profiles.binding else b"")
        for values in (profiles.hours, *profiles.factors.values()):
            digest.update(values.tobytes())
    return digest.hexdigest()


def _stored(target: Path) -> Document:
    try:
        document = {} if is_stream(target) else json.loads(target.read_bytes())
    except (OSError, ValueError, RecursionError):
        return {}
    return document if isinstance(document, dict) else {}


def _row(source: str, file: str, document: Document) -> BatchRow:
    before, after = document.get("before") or {}, document.get("after") or {}
    old, new = before.get("objective_value"), after.get("objective_value")
    gain = None if old is None or new is None else old - new
    return {
        "network": source,
        "status": document.get("status", "error"),
        "objective": document.get("objective"),
        "before": old,
        "after": new,
        "gain": gain,
        "gain_percent": 100 * gain / abs(old) if gain is not None and old else None,
        "loss_kw_before": before.get("loss_kw"),
        "loss_kw_after": after.get("loss_kw"),
        "operations": document.get("operations"),
        "gap": document.get("gap"),
        "file": file,
        "error": document.get("error"),
        "warnings": list(document.get("warnings", ())),
    }


def _plan_row(source: str, file: str, document: Document) -> BatchRow:
    summary = checks_by_outcome(document.get("checks", ()))
    return {**_row(source, file, document), "decision": document.get("decision"), **summary}
