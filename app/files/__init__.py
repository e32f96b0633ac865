"""Reading and saving data files."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import polars as pl

from fractile.data.dataset import Dataset, Variable
from fractile.data.frames import from_pandas, tidy
from fractile.data.words import code_text
from fractile.engine.progress import Progress

if TYPE_CHECKING:
    import pandas as pd

    Data: TypeAlias = Dataset | str | Path | pl.DataFrame | pd.DataFrame


def read(path: str | Path, *, progress: Progress | None = None, **choices: Any) -> Dataset:
    path = Path(path)
    if path.suffix in (".dta", ".sav"):
        import pyreadstat

        reader: Any = pyreadstat.read_dta if path.suffix == ".dta" else pyreadstat.read_sav
        frame, meta = reader(str(path), output_format="polars")
        variables = {
            name: Variable(
                meta.column_names_to_labels.get(name) or "",
                {code_text(k): v for k, v in meta.variable_value_labels.get(name, {}).items()},
            )
            for name in frame.columns
        }
        return Dataset(tidy(frame), variables, path.name)
    if path.suffix == ".parquet":
        return Dataset(tidy(pl.read_parquet(path)), name=path.name)
    return Dataset(
        tidy(pl.read_csv(path, infer_schema_length=None, null_values="NA")), name=path.name
    )


def save(data: Dataset, path: Path) -> None:
    if path.suffix == ".dta":
        import pyreadstat

        labels = {
            n: {int(k): t for k, t in v.value_labels.items()}
            for n, v in data.variables.items()
            if v.value_labels
        }
        pyreadstat.write_dta(
            data.frame,
            str(path),
            column_labels=[data.variable(n).label for n in data.columns],
            variable_value_labels=labels,
        )
    elif path.suffix == ".parquet":
        data.frame.write_parquet(path)
    else:
        data.frame.write_csv(path)


def as_dataset(data: "Data") -> Dataset:
    if isinstance(data, Dataset):
        return data
    if isinstance(data, str | Path):
        return read(data)
    return Dataset(tidy(data if isinstance(data, pl.DataFrame) else from_pandas(data)))
