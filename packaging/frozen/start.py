"""Where the stand-alone program starts."""

import os
import sys
from pathlib import Path

os.environ["NUMBA_CACHE_LOCATOR_CLASSES"] = "kernel_cache.BuildLocator"
if sys.stdout is None or sys.stderr is None:  # a windowed program on Windows has no console
    sys.stdout = sys.stderr = Path(os.devnull).open("w", encoding="utf-8")  # noqa: SIM115
if sys.platform == "linux":
    # Our libraries are found already; a browser or PDF viewer that we start must use its own.
    os.environ["LD_LIBRARY_PATH"] = os.environ.pop("LD_LIBRARY_PATH_ORIG", "")
    os.environ["PYINSTALLER_RESET_ENVIRONMENT"] = "1"  # a second copy of us finds them afresh

from fractile.ui.cli import main

sys.exit(main())
