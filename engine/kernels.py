"""The one way hot loops are compiled: cached, without the GIL, and with numpy's arithmetic."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])


def _compiled(function: Function, **options: Any) -> Function:
    compiler = njit(nogil=True, error_model="numpy", **options)(function)
    with suppress(RuntimeError):  # nowhere is writable, so each start compiles afresh
        compiler.enable_caching()
    return cast(Function, compiler)


def kernel(function: Function) -> Function:
    return _compiled(function)


def vector_kernel(function: Function) -> Function:
    """A kernel whose sums may be reordered, so that its loops vectorise. NaN and inf still hold."""
    return _compiled(function, fastmath={"reassoc", "contract", "arcp", "nsz"})


def inline_kernel(function: Function) -> Function:
    """A small kernel that is written into its callers."""
    return _compiled(function, inline="always")
