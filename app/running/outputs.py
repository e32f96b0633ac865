"""A Result as the files that `fractile run` writes."""

import json
from pathlib import Path, PurePosixPath

import polars as pl

from fractile.files.writing.outputs import OutputFolder
from fractile.results.result import Note, Result
from fractile.results.storage import guard_text, to_values
from fractile.results.wording import translated
from fractile.text import say

RESULT = "result.json"


def expected_files(folder: Path) -> list[str]:
    """Tables' names are known only after a run, but the last run's are a good guess."""
    try:
        tables = list(json.loads((folder / RESULT).read_bytes())["tables"])
    except (OSError, ValueError, LookupError, TypeError, RecursionError):
        tables = []
    return [f"{name}.csv" for name in ("estimates", *tables) if str(name).isidentifier()]


def write_result(result: Result, outputs: OutputFolder, folder: str = "") -> list[Note]:
    """Each table as CSV at full precision, and the whole as JSON. Warns of any renamed file."""
    warnings = []
    for name, table in result.tables.items():
        usual = str(PurePosixPath(folder, PurePosixPath(name).name))
        stem = outputs.free_stem(usual, [".csv"])
        if stem != usual:
            warnings.append(renamed(f"{usual}.csv", f"{stem}.csv"))
        blanked = table.frame.with_columns(pl.col(pl.String).replace("", None))
        with outputs.draft(f"{stem}.csv").open("wb") as file:
            guard_text(blanked).write_csv(file)
    text = json.dumps(to_values(translated(result)), ensure_ascii=False, allow_nan=False)
    outputs.draft(str(PurePosixPath(folder, RESULT))).write_text(text, encoding="utf-8")
    return warnings


def write_folder(result: Result, folder: Path) -> None:
    with OutputFolder(folder) as outputs:
        write_result(result, outputs)


def renamed(usual: str, instead: str) -> Note:
    text = say(
        "{usual} is an input, so it was kept, and the output of that name was written as "
        "{instead}.",
        usual=usual,
        instead=instead,
    )
    return Note(text, "warning")
