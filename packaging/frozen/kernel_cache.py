"""Where the stand-alone program keeps compiled kernels: a folder for each build and processor.

numba's own rule needs source files, and judges freshness by the executable, of which Windows has
two. This one holds wherever the program is moved to.
"""

import hashlib
from contextlib import suppress
from functools import cache
from pathlib import Path

from llvmlite import binding
from numba.core import config
from numba.core.caching import UserProvidedCacheLocator
from numba.core.codegen import get_host_cpu_features

BUILD_ID = Path(__file__).with_name("build-id")
SHIPPED = Path(__file__).with_name("kernels")


@cache
def _key() -> str:
    processor = config.CPU_NAME or binding.get_host_cpu_name()
    features = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
    parts = [BUILD_ID.read_text("ascii"), processor, features]
    return hashlib.sha256(" ".join(parts).encode()).hexdigest()[:16]


class BuildLocator(UserProvidedCacheLocator):
    def __init__(self, py_func, py_file):
        super().__init__(py_func, py_file)
        self._place = Path(_key(), py_func.__module__.rpartition(".")[0])
        self.shipped_path = str(SHIPPED / self._place)

    def get_cache_path(self) -> str:
        return str(Path(config.CACHE_DIR, self._place))

    def get_source_stamp(self) -> str:
        return _key()

    def ensure_cache_path(self) -> None:
        with suppress(OSError):  # with nowhere to write, the shipped kernels still serve
            super().ensure_cache_path()

    @classmethod
    def from_function(cls, py_func, py_file):
        return cls(py_func, py_file)
