"""Using an installed `fractile` as its user would, and keeping the score."""

import csv
import json
import subprocess
import sys
import time
import zipfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

REPORTS = "html,pdf,docx,xlsx"


class Failure(Exception):
    """What a trial found wrong."""


def require(holds: object, complaint: str) -> None:
    if not holds:
        raise Failure(complaint)


@dataclass(frozen=True)
class Program:
    command: Sequence[str | Path]
    folder: Path  # where it works
    variables: Mapping[str, str]
    account: Mapping[str, object] = field(default_factory=dict)  # arguments of Popen

    def start(self, *words: str | Path, **variables: str) -> subprocess.Popen[str]:
        return subprocess.Popen(
            [*self.command, *words],
            cwd=self.folder,
            env={**self.variables, **variables},
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            encoding="utf-8",
            errors="replace",
            start_new_session=True,  # so that it can be ended with whatever it has started
            **self.account,
        )

    def __call__(self, *words: str | Path, status: int = 0, **variables: str) -> str:
        """What it prints, provided that it ends as it should."""
        with self.start(*words, **variables) as process:
            try:
                printed, said = process.communicate(timeout=3600)
            finally:
                process.kill()
        require(
            process.returncode == status and "Traceback" not in said,
            f"'{' '.join(map(str, words))}' ended with {process.returncode}:\n{said[-1500:]}",
        )
        return printed

    def examples(self) -> list[str]:
        names = [line.split()[0] for line in self("example").splitlines()]
        require(names, "no example is listed")
        return names

    def run_example(self, name: str, out: str, reports: str = REPORTS, **variables: str) -> str:
        """Write the example, run it and look into what it wrote."""
        recipe = Path("examples", name, f"{name}.toml")
        if not (self.folder / recipe).exists():
            self("example", name, "--out", recipe.parent)
        printed = self("run", recipe, "--out", Path(out, name), "--report", reports, **variables)
        results = self.folder / out / name
        require(self.estimates(name, out), "there are no estimates")
        require(json.loads((results / "result.json").read_text("utf-8")), "result.json is empty")
        for kind in [] if reports == "none" else reports.split(","):
            require(_is_whole(results / f"report.{kind}"), f"report.{kind} is incomplete")
        return printed

    def estimates(self, name: str, out: str) -> list[float]:
        file = self.folder / out / name / "estimates.csv"
        with file.open(encoding="utf-8-sig", newline="") as rows:
            return [float(row["estimate"]) for row in csv.DictReader(rows) if row["estimate"]]


def _is_whole(report: Path) -> bool:
    if report.suffix == ".html":
        return b"<table" in (page := report.read_bytes()) and b"</html>" in page
    if report.suffix == ".pdf":
        return b"NotoSans" in (page := report.read_bytes()) and b"%%EOF" in page[-20:]
    part, mark = {
        ".docx": ("word/document.xml", b"<w:tbl>"),
        ".xlsx": ("xl/worksheets/sheet2.xml", b"<row"),
    }[report.suffix]
    with zipfile.ZipFile(report) as archive:
        return mark in archive.read(part)


class Score:
    """Every trial is made, also after one has failed."""

    def __init__(self) -> None:
        self.passed = self.failed = self.skipped = 0

    def trial(self, title: str, action: Callable[..., str | None], *arguments: object) -> None:
        """`action` returns what it measured, if anything."""
        start = time.monotonic()
        try:
            found, outcome = action(*arguments), "ok"
            self.passed += 1
        except (Failure, OSError, KeyError, subprocess.SubprocessError) as error:
            found, outcome = str(error), "FAILED"
            self.failed += 1
        line = f"{outcome:7}{time.monotonic() - start:5.0f} s  {title}"
        print(f"{line}: {found}" if found else line, flush=True)

    def skip(self, title: str, reason: str) -> None:
        self.skipped += 1
        print(f"skipped         {title}: {reason}", flush=True)

    def finish(self) -> None:
        print(f"{self.passed} passed, {self.failed} failed, {self.skipped} skipped")
        sys.exit(bool(self.failed))
