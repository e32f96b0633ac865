"""The one way hot loops are compiled: cached, without the GIL, and with numpy's arithmetic."""

import pickle
import zlib
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

from llvmlite.binding import Linkage
from numba import njit
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.runtime import rtsys

Function = TypeVar("Function", bound=Callable[..., Any])


class _CheckedFiles(IndexDataCacheFile):  # type: ignore[misc]
    """A power cut leaves empty or half-written files. They count as absent, so they are rebuilt."""

    shipped: "_CheckedFiles | None" = None

    def load(self, key: object) -> object:
        return (self.shipped and self.shipped.load(key)) or super().load(key)

    def _load_index(self) -> dict[object, str]:
        try:
            return dict(super()._load_index())
        except Exception:  # unpickling damaged bytes can raise anything
            return {}

    def _save_data(self, name: str, data: object) -> None:
        code = self._dump(data)
        super()._save_data(name, (zlib.crc32(code), code))

    def _load_data(self, name: str) -> object:
        with suppress(Exception):
            checksum, code = super()._load_data(name)
            if zlib.crc32(code) == checksum:  # damaged machine code would end the process
                return pickle.loads(code)
        return None

    def save(self, key: object, data: object) -> None:
        with suppress(OSError):  # a full disk only means compiling again next time
            super().save(key, data)


class _Cache(FunctionCache):  # type: ignore[misc]
    """An installer's locator may name a read-only folder of kernels, which is tried first."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        locator, name = self._impl.locator, self._impl.filename_base
        self._cache_file = _CheckedFiles(self.cache_path, name, locator.get_source_stamp())
        if shipped := getattr(locator, "shipped_path", None):
            self._cache_file.shipped = _CheckedFiles(shipped, name, locator.get_source_stamp())

    def load_overload(self, sig: object, target_context: Any) -> object:
        """numba would first load all that compiling needs, which outlasts most analyses."""
        rtsys.initialize(target_context)
        return self._load_overload(sig, target_context)


class _SelfContained(JITCodeLibrary):  # type: ignore[misc]
    """A kernel calls its own copies of other kernels.

    Each copy is optimised anew, and may order its sums differently. numba would use whichever was
    loaded first, so a seed's digits would depend on what had run before. The copies are private,
    since the optimiser also changes their arguments: other code that found one by name would crash.
    """

    def _optimize_final_module(self) -> None:
        super()._optimize_final_module()
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr and function.name.startswith("_ZN"):
                function.linkage = Linkage.private


class _Compiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Callable[..., Any]) -> object:
        self.state.library = _SelfContained(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


def _compiled(function: Function, **options: Any) -> Function:
    compiler = njit(nogil=True, error_model="numpy", pipeline_class=_Compiler, **options)(function)
    with suppress(RuntimeError):  # nowhere is writable, so each start compiles afresh
        compiler._cache = _Cache(function)
    return cast(Function, compiler)


def kernel(function: Function) -> Function:
    return _compiled(function)


def vector_kernel(function: Function) -> Function:
    """A kernel whose sums may be reordered, so that its loops vectorise. NaN and inf still hold."""
    return _compiled(function, fastmath={"reassoc", "contract", "arcp", "nsz"})


def inline_kernel(function: Function) -> Function:
    """A small kernel that is written into its callers."""
    return _compiled(function, inline="always")
