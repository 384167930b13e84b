"""Run code in a Python of its own."""

import os
import subprocess
import sys


def python(code, exit_code=0, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, env=os.environ | environment
    )
    assert done.returncode == exit_code, done.stderr
    return done


def only_cache(folder):
    """The environment in which kernels are kept in this folder, and looked for in no other."""
    return {"NUMBA_CACHE_DIR": str(folder), "NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator"}
