"""Where the stand-alone program keeps compiled kernels: a folder for each build and processor.

numba's own rule needs source files, and judges freshness by the executable, of which Windows has
two. This one holds wherever the program is moved to.
"""

import hashlib
from functools import cache
from pathlib import Path

from llvmlite import binding
from numba.core import config
from numba.core.caching import UserProvidedCacheLocator
from numba.core.codegen import get_host_cpu_features

BUILD_ID = Path(__file__).with_name("build-id")


@cache
def _key() -> str:
    parts = [BUILD_ID.read_text("ascii"), binding.get_host_cpu_name(), get_host_cpu_features()]
    return hashlib.sha256(" ".join(parts).encode()).hexdigest()[:16]


class BuildLocator(UserProvidedCacheLocator):
    def __init__(self, py_func, py_file):
        super().__init__(py_func, py_file)
        self._folder = Path(config.CACHE_DIR, _key(), py_func.__module__.rpartition(".")[0])

    def get_cache_path(self) -> str:
        return str(self._folder)

    def get_source_stamp(self) -> str:
        return _key()

    @classmethod
    def from_function(cls, py_func, py_file):
        locator = cls(py_func, py_file)
        try:
            locator.ensure_cache_path()
        except OSError:  # nowhere to write, so each start compiles afresh
            return None
        return locator
