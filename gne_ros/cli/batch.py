"""Settings for a player that shares its cores with many others."""

import os
import sys
import warnings
from contextlib import suppress
from importlib import import_module
from pathlib import Path

_FEATURES = "NPY_ENABLE_CPU_FEATURES"
_UP_TO_AVX2 = (
    "X86_V3 SSSE3 SSE41 POPCNT SSE42 AVX F16C FMA3 AVX2"  # as NumPy names them since 2.4, and before
)
_CHOICES = {_FEATURES, "NPY_DISABLE_CPU_FEATURES", "OPENBLAS_CORETYPE"}


def run_as_batch() -> None:
    """Call this before NumPy is loaded. A sandbox may forbid either part, which costs only speed."""
    with suppress(OSError):
        if "avx512f" in Path("/proc/cpuinfo").read_text().split():
            _load_numpy_without_avx512()
    with suppress(OSError):
        os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))  # the threads of DDS inherit it


def _load_numpy_without_avx512() -> None:
    """A player's arrays are too short to gain by it, and many processors lower their clock after each use."""
    if "numpy" in sys.modules or _CHOICES & os.environ.keys():
        return
    os.environ["OPENBLAS_CORETYPE"] = "Haswell"  # it stays, for SciPy may load its own copy later
    os.environ[_FEATURES] = _UP_TO_AVX2
    with warnings.catch_warnings(action="ignore"):  # of the names that this NumPy does not know
        import_module("numpy")
    del os.environ[_FEATURES]
