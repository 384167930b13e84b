"""Where compiled kernels are kept, and which of them are loaded."""

import importlib
import os
import shutil
import sys
from pathlib import Path

import numba
import pytest
from processes import python

from feederopt.physics.numba_hooks import disk_cache, folders, is_missing

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="sets Linux's cache folder and permissions")

SOURCE = "from feederopt.physics.jit import kernel\n@kernel\ndef scaled(x):\n    return 3 * x\n"
PLACES = ("named", "package", "home")


class Machine:
    """With a package of one kernel, and the three places."""

    def __init__(self, root):
        self.root = root

    def start(self):
        """As a new process finds the kernel."""
        folders.folders_for.cache_clear()
        disk_cache._digest.cache_clear()
        sys.modules.pop("one_kernel", None)
        return importlib.import_module("one_kernel").scaled

    def compiles(self, expected=6):
        scaled = self.start()
        assert scaled(2) == expected
        return bool(scaled.stats.cache_misses)

    def files(self, place=""):
        return list((self.root / place).rglob("*.nbc"))

    def allow_writing(self, *places):
        for place in PLACES:
            (self.root / place).chmod(0o755 if place in places else 0o555)


@pytest.fixture
def machine(tmp_path, monkeypatch):
    for place in PLACES:
        (tmp_path / place).mkdir()
    (tmp_path / "package" / "one_kernel.py").write_text(SOURCE)
    monkeypatch.syspath_prepend(tmp_path / "package")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "named"))
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "named"))  # Numba reads it again as it compiles
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    monkeypatch.delenv("NUMBA_CACHE_LOCATOR_CLASSES", raising=False)

    def can_write(folder, really=folders._can_write):
        """Permissions do not bind root, and here those of a place stand for all below it."""
        place = tmp_path / folder.absolute().relative_to(tmp_path).parts[0]
        return (not place.exists() or bool(place.stat().st_mode & 0o200)) and really(folder)

    monkeypatch.setattr(folders, "_can_write", can_write)
    yield (machine := Machine(tmp_path))
    machine.allow_writing(*PLACES)
    folders.folders_for.cache_clear()


@pytest.mark.parametrize("first", range(3), ids=PLACES)
def test_a_kernel_goes_to_the_first_writable_place_and_serves_once_that_is_read_only(machine, first):
    machine.allow_writing(*PLACES[first:])
    assert machine.compiles()
    assert len(machine.files()) == len(machine.files(PLACES[first])) == 1
    machine.allow_writing()
    assert not machine.compiles()
    machine.allow_writing(*set(PLACES) - {PLACES[first]})
    assert not is_missing((machine.start(), (numba.int64,))) and not machine.compiles()


def test_with_nowhere_to_write_each_run_compiles_for_itself(machine):
    machine.allow_writing()
    assert machine.compiles() and not machine.files()
    assert not is_missing((machine.start(), (numba.int64,)))  # another process could not hand it over


def test_a_named_folder_gets_the_kernels_that_were_found_elsewhere(machine):
    machine.allow_writing("package")
    machine.compiles()
    machine.allow_writing("named")
    assert not machine.compiles() and len(machine.files("named")) == 1


def test_numbas_choice_of_places_is_kept_to(machine, monkeypatch):
    machine.allow_writing("package")
    machine.compiles()
    monkeypatch.setenv("NUMBA_CACHE_LOCATOR_CLASSES", "UserProvidedCacheLocator, UserWideCacheLocator")
    assert machine.compiles()


def test_kernels_move_with_their_package(machine, monkeypatch):
    machine.allow_writing("package")
    machine.compiles()
    moved = shutil.copytree(machine.root / "package", machine.root / "moved", copy_function=shutil.copy)
    monkeypatch.syspath_prepend(moved)
    assert Path(machine.start().py_func.__code__.co_filename).parent == moved and not machine.compiles()


def test_a_changed_source_compiles_again_and_replaces_the_file(machine):
    machine.compiles()
    (machine.root / "package" / "one_kernel.py").write_text(SOURCE.replace("3", "4"))
    assert machine.compiles(expected=8) and len(machine.files()) == 1


def test_a_damaged_file_compiles_again_and_is_mended(machine):
    machine.compiles()
    (file,) = machine.files()
    whole = file.read_bytes()
    in_code = whole.index(b"\x7fELF") + 70
    for damaged in (b"", whole[:-1], whole[:in_code] + bytes([whole[in_code] ^ 1]) + whole[in_code + 1 :]):
        file.write_bytes(damaged)
        assert is_missing((machine.start(), (numba.int64,))) and machine.compiles()
    assert not machine.compiles()


def test_a_file_under_the_name_of_another_is_not_loaded(machine):
    scaled = machine.start()
    scaled(2)
    (for_integers,) = machine.files()
    scaled(0.5)
    (for_floats,) = set(machine.files()) - {for_integers}
    for_floats.replace(for_integers)
    assert machine.compiles()


@pytest.mark.parametrize("place", ["named", "home"])
def test_a_file_that_others_could_have_written_is_not_loaded(machine, place):
    machine.allow_writing(place)
    machine.compiles()
    machine.allow_writing()
    machine.files()[0].chmod(0o646)
    assert machine.compiles()


@pytest.mark.parametrize(
    ("owner", "group", "mode", "is_trusted"),
    [
        (0, 0, 0o644, True),
        (0, 0, 0o664, True),  # as in images that run as any user of root's group
        (1001, 50, 0o644, True),  # this user
        (1002, 50, 0o444, True),  # the package's owner
        (1003, 50, 0o444, False),
        (1001, 50, 0o664, False),
        (0, 0, 0o666, False),
    ],
)
def test_whose_files_are_trusted(monkeypatch, owner, group, mode, is_trusted):
    monkeypatch.setattr(os, "geteuid", lambda: 1001)
    file = os.stat_result((mode, 0, 0, 1, owner, group, 0, 0, 0, 0))
    source = os.stat_result((0o644, 0, 0, 1, 1002, 50, 0, 0, 0, 0))
    assert folders.is_trusted(file, source) == is_trusted


@pytest.mark.parametrize("cache_home", ["", "~/.cache"])
def test_the_working_directory_never_stands_in_for_a_home(machine, monkeypatch, cache_home):
    monkeypatch.setenv("XDG_CACHE_HOME", cache_home)
    monkeypatch.chdir(machine.root)
    machine.allow_writing()
    found = folders.folders_for(machine.root / "package")
    assert found.written is None
    assert [folder.parent.name for folder in found.others] == ["named", "package"]


@pytest.mark.slow
def test_versions_of_a_kernel_from_two_processes_keep_their_own_addresses(tmp_path):
    (tmp_path / "boxes.py").write_text("""
from typing import NamedTuple
import numpy as np
from feederopt.physics.jit import address_of, by_reference, call_at, kernel

@by_reference
class Box(NamedTuple):
    values: np.ndarray

@kernel
def is_one(box):
    return box.values[0] == 1

@kernel
def ask(address, box):
    return call_at(address, (box,))

boxes = [Box(np.ones(8, kind)) for kind in (float, np.int8)]
""")
    start = f"import sys; sys.path.append({str(tmp_path)!r}); from boxes import *\n"
    for number in range(2):
        python(f"{start}is_one(boxes[{number}])")
    both = "print(*map(is_one, boxes), *(ask(address_of(is_one, box), box) for box in boxes))"
    assert python(start + both).stdout.split() == ["True"] * 4
