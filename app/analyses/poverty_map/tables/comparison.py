"""Which columns survey and census both hold, and how they compare: for choosing candidates."""

from collections.abc import Sequence
from typing import NamedTuple

import polars as pl

from fractile.analyses.poverty_map.inputs.comparison import Compared, compared_columns
from fractile.analyses.poverty_map.options import Census
from fractile.analyses.poverty_map.text.choices import REASONS
from fractile.core.design import Design
from fractile.core.sample import Sample, Selection
from fractile.data.dataset import Dataset
from fractile.engine.progress import Progress
from fractile.results.tables import Column, Table
from fractile.shared.areas.names import as_columns
from fractile.text import say

_NUMBERS = ("survey", "se", "census", "difference")


class FileComparison(NamedTuple):
    shared: list[str]  # in the survey's order, without its weight, clusters and areas
    agreeing: list[str]  # those that are fit to be candidates
    national: Table
    by_region: Table | None


def compare_files(
    data: Dataset,
    design: Design,
    census: Census,
    *,
    area: str | Sequence[str] = (),
    region: str | None = None,
    selection: Selection | None = None,
    progress: Progress | None = None,
) -> FileComparison:
    """The census's file is read once: later comparisons, trials and runs use what is kept."""
    sample = Sample(data, design, selection or Selection())
    found = compared_columns(sample, census, as_columns(area), region, progress or Progress())
    national = [each for each in found if each.region is None]
    shared = list(dict.fromkeys(each.column for each in national))
    unfit = {each.column for each in national if each.verdict != "agrees"}
    regional = [each for each in found if each.region is not None]
    return FileComparison(
        shared,
        [name for name in shared if name not in unfit],
        _table("comparison", national, None),
        _table("comparison_by_region", regional, data.title(region)) if region else None,
    )


def _table(name: str, found: list[Compared], region: str | None) -> Table:
    texts: dict[str, list[str | None]] = {
        "region": [each.region for each in found],
        "column": [each.column for each in found],
        "covariate": [each.title for each in found],
    }
    frame = pl.DataFrame(
        [pl.Series(key, values, pl.String) for key, values in texts.items()]
        + [pl.Series(k, [getattr(e.found, k, None) for e in found], pl.Float64) for k in _NUMBERS]
        + [pl.Series("verdict", [each.verdict for each in found], pl.String)]
    )
    looks = {
        "region": Column(region or ""),
        "column": Column(say("Column"), hidden=True),
        "covariate": Column(say("Covariate")),
        "survey": Column(say("Survey"), se="se"),
        "census": Column(say("Census"), se="se"),
        "difference": Column(say("Difference in sds"), decimals=2),
        "verdict": Column(
            say("Verdict"),
            words={
                "agrees": say("Agrees"),
                "unclear": say("Apart, but it may be chance"),
                **REASONS,
            },
        ),
    }
    title = say("Covariates in survey and census")
    caption = say("Means of numbers, and shares of categories.")
    frame = frame if region else frame.drop("region")
    return Table(name, title, frame, say("Covariates"), caption, looks)
