"""Writing a file so that a crash or a full disk never harms the one it replaces."""

import errno
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from fractile.engine.errors import InputError


@contextmanager
def replacing(path: str | Path) -> Iterator[Path]:
    """Give a path to write to, beside `path` and with its suffix; then swap that file in.

    If the block fails, the file at `path` is left as it was and the partial one is removed.
    """
    path = Path(path).resolve()  # write through a link, not over it
    aside = path.with_name(f".{path.stem[:40]}.{secrets.token_hex(4)}.partial{path.suffix}")
    try:
        if path.exists() and not os.access(path, os.W_OK):
            raise PermissionError(errno.EACCES, "read-only")
        aside.touch(exist_ok=False)
        yield aside
        with aside.open("rb+") as written:
            os.fsync(written.fileno())
        with suppress(OSError):
            shutil.copymode(path, aside)
        aside.replace(path)
        _flush_folder(path.parent)
    except OSError as error:
        raise InputError(f"{path.name} could not be saved: {_cause(error, path)}") from error
    finally:
        with suppress(OSError):
            aside.unlink()


def _flush_folder(folder: Path) -> None:
    """Make the swap outlast a power cut. Windows can't open a folder, and has no need to."""
    with suppress(OSError):
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)


def _cause(error: OSError, path: Path) -> str:
    # polars gives the system's words without its number.
    if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG) or "No space left" in str(error):
        return "the disk is full. Free some space or save elsewhere; nothing was overwritten."
    if not path.parent.is_dir():
        return f"there is no folder {path.parent}. Choose another folder."
    if path.is_dir():
        return "a folder has that name. Choose another name."
    if isinstance(error, PermissionError) or error.errno == errno.EROFS:
        return (
            "the file or its folder is read-only, or the file is open in another program. "
            "Close it there, or save elsewhere."
        )
    return f"{error.strerror or error}. Try another name or folder."
