"""Build a wheel that holds every kernel, compiled for this platform and this Python, Numba and NumPy.

Run it in an environment in which feederopt is installed.
"""

import argparse
import base64
import csv
import hashlib
import json
import os
import subprocess
import sys
import tempfile
import zipfile
from importlib.metadata import version
from pathlib import Path

from packaging import tags

CHECKOUT = Path(__file__).resolve().parents[1]
PINNING_EXTRA = "precompiled"

# These run on the wheel's own sources, whichever feederopt is installed.
PROCESSOR = """
from feederopt.physics.numba_hooks import shipped
if lacking := shipped.lacking_features():
    raise SystemExit(f"This processor lacks {', '.join(lacking)}. Build on one of {shipped.PORTABLE_CPU}.")
print(shipped.PORTABLE_CPU)
"""
COMPILE = "from feederopt.api.compile import compile_kernels; compile_kernels({threads})"
SHIP = """
import os, pathlib
from feederopt.physics.numba_hooks import shipped, sources_digest
shipped.ship(pathlib.Path(os.environ["NUMBA_CACHE_DIR"]), sources_digest())
print(shipped.FOLDER / shipped.RECORD)
"""


def pure_wheel(folder: Path) -> Path:
    """The one that `pip install .` makes."""
    _python("-m", "pip", "wheel", "--quiet", "--no-deps", "--wheel-dir", str(folder), str(CHECKOUT))
    return next(folder.glob("*.whl"))


def with_kernels(pure: Path, output: Path, compiling_code: str) -> Path:
    with tempfile.TemporaryDirectory() as scratch:
        with zipfile.ZipFile(pure) as archive:
            archive.extractall(contents := Path(scratch, "contents"))
        record = _compile_into(contents, Path(scratch, "cache"), compiling_code)
        info, tag = next(contents.glob("*.dist-info")), platform_tag()
        _mark_for_platform(info / "WHEEL", tag)
        _add_pins(info / "METADATA", record)
        output.mkdir(parents=True, exist_ok=True)
        return _pack(contents, info / "RECORD", output / f"{info.stem}-{tag}.whl")


def platform_tag() -> tags.Tag:
    """The narrowest of this Python. But on Linux, kernels need no certain version of the C library."""
    supported = list(tags.sys_tags())
    return next((tag for tag in supported if tag.platform.startswith("linux_")), supported[0])


def _compile_into(contents: Path, cache: Path, compiling_code: str) -> dict[str, str]:
    environment = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    environment |= {"PYTHONPATH": str(contents), "PYTHONDONTWRITEBYTECODE": "1"}
    environment |= {
        "NUMBA_CPU_NAME": _python("-c", PROCESSOR, environment=environment),
        "NUMBA_CPU_FEATURES": "",  # or Numba would add all those of this machine
        "NUMBA_DISABLE_INTEL_SVML": "1",  # a library that other machines may lack
        "NUMBA_CACHE_DIR": str(cache),
    }
    _python("-c", compiling_code, environment=environment)
    return json.loads(Path(_python("-c", SHIP, environment=environment)).read_bytes())


def _python(*arguments: str, environment: dict[str, str] | None = None) -> str:
    command = [sys.executable, "-P", *arguments]
    done = subprocess.run(command, env=environment, stdout=subprocess.PIPE, text=True)
    if done.returncode:
        sys.exit("No wheel was built, for the reason above.")
    return done.stdout.strip()


def _mark_for_platform(wheel_file: Path, tag: tags.Tag) -> None:
    kept = [
        line
        for line in wheel_file.read_text().splitlines()
        if line and not line.startswith(("Root-", "Tag:"))
    ]
    wheel_file.write_bytes("\n".join([*kept, "Root-Is-Purelib: false", f"Tag: {tag}", ""]).encode())


def _add_pins(metadata: Path, record: dict[str, str]) -> None:
    """As an extra, so that the wheel also installs beside packages that need other versions."""
    pins = [f"numba=={record['numba']}", f"llvmlite=={version('llvmlite')}", f"numpy=={record['numpy']}.*"]
    lines = [f"Requires-Dist: {pin}; extra == '{PINNING_EXTRA}'" for pin in pins]
    headers, _, description = metadata.read_bytes().decode().partition("\n\n")
    text = "\n".join([headers, f"Provides-Extra: {PINNING_EXTRA}", *lines, "", description])
    metadata.write_bytes(text.encode())


def _pack(contents: Path, record: Path, wheel: Path) -> Path:
    record.unlink(missing_ok=True)
    files = sorted(path for path in contents.rglob("*") if path.is_file())
    names = {path: path.relative_to(contents).as_posix() for path in (*files, record)}
    with record.open("w", newline="", encoding="utf-8") as listing:
        rows = csv.writer(listing, lineterminator="\n")
        rows.writerows((names[path], _hash(path), path.stat().st_size) for path in files)
        rows.writerow((names[record], "", ""))
    draft = wheel.with_suffix(".part")
    with zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED) as archive:
        for path, name in names.items():
            path.chmod(0o644)  # whatever this user's umask, others must be able to read it
            archive.write(path, name)
    return draft.replace(wheel)


def _hash(path: Path) -> str:
    digest = hashlib.sha256(path.read_bytes()).digest()
    return f"sha256={base64.urlsafe_b64encode(digest).rstrip(b'=').decode()}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=CHECKOUT / "dist", help="the folder (default: dist)")
    parser.add_argument("--threads", type=int, help="how many processes compile (default: one a core)")
    arguments = parser.parse_args()
    if arguments.threads is not None and arguments.threads < 1:
        parser.error("--threads must be 1 or more")
    try:  # now, and not after the compiling
        arguments.output.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=arguments.output).close()
    except OSError as error:
        parser.error(f"cannot write to {arguments.output} ({error.strerror}). Give another --output")
    print("Compiling every kernel, which takes some minutes.", file=sys.stderr)
    with tempfile.TemporaryDirectory() as scratch:
        compiling_code = COMPILE.format(threads=arguments.threads)
        wheel = with_kernels(pure_wheel(Path(scratch)), arguments.output, compiling_code)
    print(f'Install it with: pip install "{wheel}[{PINNING_EXTRA}]"', file=sys.stderr)
    print(wheel)


if __name__ == "__main__":
    main()
