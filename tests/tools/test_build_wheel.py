"""A wheel with kernels, from its building to its use. It holds two small ones in place of all."""

import importlib.util
import json
import os
import shutil
import subprocess
import sys
import zipfile
from importlib.metadata import PathDistribution
from pathlib import Path

import numba
import pytest
from packaging import tags
from packaging.requirements import Requirement
from packaging.utils import parse_wheel_filename
from processes import only_cache, python

import feederopt
from feederopt.physics.numba_hooks import shipped

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(bool(shipped.lacking_features()), reason="this processor cannot run portable kernels"),
]

NO_CACHE = only_cache("")
SAMPLE = """
from feederopt.physics.jit import call_at, kernel

@kernel
def triple(values):
    for index in range(len(values)):
        values[index] = 2 * values[index] + values[index]
    return True

@kernel
def twice(address, values):
    return call_at(address, (values,)) and triple(values)
"""
START = "import numpy as np; from feederopt.physics.sample import *; values = np.ones(40)\n"
USE = f"""{START}
from feederopt.physics.jit import address_of, wheel_folder, wheel_misfit
import json
twice(address_of(triple, values), values)
assert values.tolist() == [9] * 40
print(json.dumps([bool(triple.stats.cache_misses), wheel_misfit(), str(wheel_folder())]))
"""


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    spec = importlib.util.spec_from_file_location("build", Path(__file__).parents[2] / "tools/build_wheel.py")
    spec.loader.exec_module(build := importlib.util.module_from_spec(spec))
    folder, package = tmp_path_factory.mktemp("wheel"), Path(feederopt.__file__).parent
    with zipfile.ZipFile(folder / "pure.whl", "w") as pure:
        for source in package.rglob("*.py"):
            pure.write(source, source.relative_to(package.parent))
        pure.writestr("feederopt/physics/sample.py", SAMPLE)
        info = "feederopt-1.0.dist-info"
        pure.writestr(f"{info}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n")
        pure.writestr(f"{info}/METADATA", "Metadata-Version: 2.1\nName: feederopt\nVersion: 1.0\n\nText\n")
    return build.with_kernels(folder / "pure.whl", folder / "dist", f"{START}triple(values)")


@pytest.fixture(scope="module")
def installed(wheel):
    install = ["install", "--no-deps", "--no-index", "--no-compile", "--target", wheel.parent / "site", wheel]
    subprocess.run([sys.executable, "-m", "pip", *install], check=True, capture_output=True)
    return wheel.parent / "site"


@pytest.fixture
def site(installed, tmp_path):
    return shutil.copytree(installed, tmp_path / "site")


def use(site, before="", **environment):
    """Whether the wheel's kernel was compiled, why, and the wheel's folder if it fits."""
    return json.loads(python(before + USE, PYTHONPATH=str(site), **NO_CACHE, **environment).stdout)


def test_the_wheel_says_what_it_fits(wheel, installed):
    (tag,) = parse_wheel_filename(wheel.name)[3]
    assert tag in set(tags.sys_tags()) and tag.platform != "any" and tag.abi not in ("none", "abi3")
    distribution = PathDistribution(installed / "feederopt-1.0.dist-info")
    assert distribution.read_text("WHEEL").endswith(f"1.0\nRoot-Is-Purelib: false\nTag: {tag}\n")
    pins = [Requirement(line) for line in distribution.requires]
    assert [pin.name for pin in pins] == ["numba", "llvmlite", "numpy"]
    for pin in pins:
        assert sys.modules[pin.name].__version__ in pin.specifier and "99" not in pin.specifier
        assert pin.marker.evaluate({"extra": "precompiled"}) and not pin.marker.evaluate({"extra": ""})


def test_its_kernel_is_loaded_and_another_is_compiled_against_it(site):
    assert use(site) == [False, None, str(site / "feederopt" / "precompiled")]


def test_another_numba_compiles(site):
    compiled, reason, folder = use(site, "import numba; numba.__version__ += '.1'\n")
    assert compiled and folder == "None"
    assert reason == f"they are for numba {numba.__version__}, and this is {numba.__version__}.1"


@pytest.mark.skipif(shipped.PORTABLE_CPU == "generic", reason="every processor of this kind fits")
def test_an_older_processor_compiles(site):
    compiled, reason, _ = use(site, NUMBA_CPU_NAME="nehalem", NUMBA_CPU_FEATURES="+sse4.2,+popcnt,-avx2")
    assert compiled and "lacks avx, avx2" in reason


def test_changed_sources_compile(site):
    with (site / "feederopt" / "solvers" / "tree.py").open("a") as source:
        source.write("# changed\n")
    assert use(site)[:2] == [True, "feederopt's source files have changed"]


def test_a_damaged_kernel_compiles(site):
    (kernel,) = site.rglob("*.nbc")
    os.truncate(kernel, 4000)
    assert use(site)[:2] == [True, f"{kernel} is missing or damaged"]


def test_compile_has_nothing_to_do_unless_they_do_not_fit(site):
    code = "import sys; sys.argv[1:] = ['compile']; import feederopt.cli; feederopt.cli.main()"
    environment = NO_CACHE | {"PYTHONPATH": str(site), "COLUMNS": "300"}
    assert str(site / "feederopt" / "precompiled") in python(code, **environment).stdout
    told = python(code, exit_code=2, NUMBA_BOUNDSCHECK="1", **environment).stderr
    assert "they are for bounds checks off" in told and "Set NUMBA_CACHE_DIR" in told
