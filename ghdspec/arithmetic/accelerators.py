"""The optional packages of the extra `fast`. The environment variable GHDSPEC_PLAIN=1 switches them off."""

import importlib
import importlib.util
import os
import sys
import warnings
from pathlib import Path
from typing import Any

import numpy as np

_KERNELS = __name__.rpartition(".")[0] + ".kernels"
# Work is counted in look-ups on a uniform grid. NumPy does some twenty million in a second.
_WORTH_LOADING, _WORTH_COMPILING = 2e7, 2e8


def _wanted() -> bool:
    return os.environ.get("GHDSPEC_PLAIN", "0") in ("", "0")


def installed(name: str) -> bool:
    return _wanted() and importlib.util.find_spec(name) is not None


def _is_cached() -> bool:
    source = Path(__file__).with_name("kernels.py")
    indexes = source.parent.glob(f"__pycache__/kernels.*.py{sys.version_info.major}{sys.version_info.minor}.nbi")
    return any(index.stat().st_mtime >= source.stat().st_mtime for index in indexes)


def expect_work(lookups: float) -> None:
    """Loads the compiled loops before a job that repays it, so that a small job never waits for them."""
    if lookups < _WORTH_LOADING or _KERNELS in sys.modules or not installed("numba"):
        return
    if lookups >= _WORTH_COMPILING or _is_cached():
        try:
            importlib.import_module(_KERNELS)
        except (ImportError, RuntimeError) as problem:
            warnings.warn(f"Numba is installed but unusable, so ghdspec runs on NumPy alone: {problem}", stacklevel=2)


def compiled(array: Any) -> Any:
    """The compiled loops, if they are loaded and can serve arrays like this one, or else None."""
    module = sys.modules.get(_KERNELS)
    return module if getattr(module, "READY", False) and array.dtype == np.float64 and _wanted() else None
