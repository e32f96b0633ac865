"""Writing a file so that a crash or a full disk never harms the one it replaces."""

import errno
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from fractile.engine.errors import InputError
from fractile.text import say, sentences


@contextmanager
def replacing(path: str | Path) -> Iterator[Path]:
    """Give a path to write to, beside `path` and with its suffix; then swap that file in.

    If the block fails, the file at `path` is left as it was and the partial one is removed.
    """
    path = Path(path).resolve()  # write through a link, not over it
    aside = path.with_name(f".{path.stem[:40]}.{secrets.token_hex(4)}.partial{path.suffix}")
    try:
        check_replaceable(path)
        aside.touch(exist_ok=False)
        yield aside
        with aside.open("rb+") as written:
            os.fsync(written.fileno())
        with suppress(OSError):
            shutil.copymode(path, aside)
        aside.replace(path)
        flush_folder(path.parent)
    except OSError as error:
        raise InputError(unsaved(path, error)) from error
    finally:
        with suppress(OSError):
            aside.unlink()


def check_replaceable(path: Path) -> None:
    """Raise OSError for a folder, a read-only file, or one that Windows holds open elsewhere."""
    if path.exists():
        if not os.access(path, os.W_OK):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
        path.open("rb+").close()


def flush_folder(folder: Path) -> None:
    """Make the swap outlast a power cut. Windows can't open a folder, and has no need to."""
    with suppress(OSError):
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)


def unopened(path: Path, error: OSError) -> str:
    return say(
        "{path} cannot be opened: {reason}. Check the path.", path=path, reason=error.strerror
    )


def unusable(error: OSError) -> str:
    reason = error.strerror or error
    if error.filename:
        return say("{path} cannot be used: {reason}.", path=error.filename, reason=reason)
    return say("A file cannot be used: {reason}.", reason=reason)


def unsaved(path: Path, error: OSError) -> str:
    return sentences(say("{file} could not be saved.", file=path.name), _cause(error, path))


def _cause(error: OSError, path: Path) -> str:
    # polars gives the system's words without its number.
    full = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
    if error.errno in full or os.strerror(errno.ENOSPC) in str(error):
        return say("The disk is full. Free some space or save elsewhere; nothing was overwritten.")
    if not path.parent.is_dir():
        return say("There is no folder {folder}. Choose another folder.", folder=path.parent)
    if path.is_dir():
        return say("A folder has that name. Choose another name.")
    if isinstance(error, PermissionError) or error.errno == errno.EROFS:
        return say(
            "The file or its folder is read-only, or the file is open in another program. "
            "Close it there, or save elsewhere."
        )
    return say("{reason}. Try another name or folder.", reason=error.strerror or error)
