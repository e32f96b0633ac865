"""Where the stand-alone program starts."""

import os
import sys
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as `main` does, but numpy loads first here
os.environ["NUMBA_CACHE_LOCATOR_CLASSES"] = "kernel_cache.BuildLocator"
if sys.stdout is None or sys.stderr is None:  # a windowed program on Windows has no console
    sys.stdout = sys.stderr = Path(os.devnull).open("w", encoding="utf-8")  # noqa: SIM115
if sys.platform == "linux":
    # Our libraries are found already; a browser or PDF viewer that we start must use its own.
    os.environ["LD_LIBRARY_PATH"] = os.environ.pop("LD_LIBRARY_PATH_ORIG", "")
    os.environ["PYINSTALLER_RESET_ENVIRONMENT"] = "1"  # a second copy of us finds them afresh

from numpy._core._multiarray_umath import __cpu_features__ as features

# The kernels that the installer carries are for any processor with AVX2, or any Apple one.
if common := "apple-m1" if sys.platform == "darwin" else features.get("X86_V3") and "x86-64-v3":
    os.environ.setdefault("NUMBA_CPU_NAME", common)
    os.environ.setdefault("NUMBA_CPU_FEATURES", "")

from fractile.ui.cli import main

sys.exit(main())
