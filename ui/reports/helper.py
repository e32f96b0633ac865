"""A second process, whose main thread writes a report for a thread that cannot reach its own.

The two share a temporary folder. Progress is the length of a file there: a byte for each 1%.
"""

import os
import pickle
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from fractile.engine.errors import InputError
from fractile.engine.progress import Progress
from fractile.reports.outline import Report
from fractile.ui.reports.writers import written_here

_COMMAND = f"from {__name__} import serve; serve()"  # not a message
_REFUSED = 2


def written_by_helper(report: Report, suffix: str, progress: Progress) -> bytes:
    with TemporaryDirectory() as name:  # which only this user can read or write
        folder = Path(name)
        (folder / "request").write_bytes(pickle.dumps((report, suffix)))
        with (
            (folder / "errors").open("wb") as errors,
            subprocess.Popen(
                [sys.executable, "-P", "-c", _COMMAND, name],
                stdin=subprocess.DEVNULL,
                stdout=errors,
                stderr=errors,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            ) as helper,
        ):
            try:
                _follow(helper, folder / "progress", progress)
            finally:
                helper.kill()
        if helper.returncode == _REFUSED and (folder / "refusal").exists():
            raise InputError(pickle.loads((folder / "refusal").read_bytes()))
        if helper.returncode:
            raise RuntimeError((folder / "errors").read_text(errors="replace"))
        return (folder / "report").read_bytes()


def _follow(helper: "subprocess.Popen[bytes]", tally: Path, progress: Progress) -> None:
    while True:
        try:
            helper.wait(0.05)
            return
        except subprocess.TimeoutExpired:
            progress.update(tally.stat().st_size / 100 if tally.exists() else 0)


def serve() -> None:
    folder = Path(sys.argv[1])
    report, suffix = pickle.loads((folder / "request").read_bytes())
    with (folder / "progress").open("wb", buffering=0) as tally:

        def count(done: float, _: str) -> None:
            tally.write(bytes(max(round(100 * done) - tally.tell(), 0)))

        try:
            (folder / "report").write_bytes(written_here(report, suffix, Progress(count)))
        except InputError as error:
            (folder / "refusal").write_bytes(pickle.dumps(error.message))
            sys.exit(_REFUSED)
