"""Reading and saving data files."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import polars as pl

from fractile.data.dataset import Dataset
from fractile.data.frames import from_pandas, tidy
from fractile.engine.errors import InputError
from fractile.engine.progress import Progress
from fractile.files.choices import ImportChoices
from fractile.files.formats import FORMAT_SUFFIXES
from fractile.files.reading import read_file
from fractile.text import joined, say

if TYPE_CHECKING:
    import pandas as pd

    Data: TypeAlias = Dataset | str | Path | pl.DataFrame | pd.DataFrame
else:
    Data = Any

SUFFIXES = (
    *(suffix for suffixes in FORMAT_SUFFIXES.values() for suffix in suffixes),
    *(".dat", ".raw", ".asc", ".gz", ".bz2", ".xz", ".zip"),
)
_PATTERNS = " ".join(f"*{suffix}" for suffix in (*SUFFIXES, ".RData", ".DAT", ".DBF"))
OPEN_FILTER = joined(
    ";;", [say("Data files ({patterns})", patterns=_PATTERNS), say("All files (*)")]
)
SAVE_FILTER = "CSV (*.csv);;Excel (*.xlsx);;Stata (*.dta);;SPSS (*.sav);;Parquet (*.parquet)"


def read(path: str | Path, *, progress: Progress | None = None, **choices: Any) -> Dataset:
    """Open a data file. `choices` are those of `ImportChoices`; what is not given is detected."""
    return read_file(Path(path).expanduser(), ImportChoices(**choices), progress or Progress()).data


def save(data: "Data", path: str | Path, *, progress: Progress | None = None) -> list[str]:
    """Save in the format that the suffix names. Gives notes on what the format made it change."""
    from fractile.files.writing.saving import save_file

    return save_file(as_dataset(data), Path(path).expanduser(), progress or Progress())


def as_dataset(data: "Data") -> Dataset:
    if isinstance(data, Dataset):
        return data
    if isinstance(data, str | Path):
        return read(data)
    if isinstance(data, pl.DataFrame | pl.LazyFrame):
        return Dataset(tidy(data.collect() if isinstance(data, pl.LazyFrame) else data))
    if not hasattr(data, "iloc") or data.ndim != 2:
        raise InputError(
            say(
                "The data can't be a {type}. Give a file's path, a Dataset, or a "
                "polars or pandas frame.",
                type=type(data).__name__,
            )
        )
    return Dataset(tidy(from_pandas(data)))
