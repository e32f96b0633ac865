"""What the workbench asks of survey and census, which is done off the main thread."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import polars as pl

from fractile.analyses.poverty_map.options import Census
from fractile.core.design import Design
from fractile.core.sample import Selection
from fractile.data.dataset import Dataset
from fractile.engine.progress import Progress

if TYPE_CHECKING:
    from fractile.analyses.poverty_map.tables.comparison import FileComparison

_MOST_REGIONS = 80


class Compared(NamedTuple):
    files: "FileComparison"
    titles: dict[str, str]
    regions: list[str]  # the columns that could be regions
    region: str


class Question(NamedTuple):
    """All that a comparison depends on."""

    data: Dataset
    design: Design
    selection: Mapping[str, Any]
    census: Mapping[str, Any]
    area: tuple[str, ...]
    welfare: str | None
    regions: tuple[str, ...]  # those of the form
    region: str | None  # empty for none, and None for the likeliest

    def answer(self, progress: Progress) -> Compared:
        from fractile.analyses.poverty_map.options.census import region_columns
        from fractile.analyses.poverty_map.tables.comparison import compare_files

        census, selection = Census(**self.census), Selection(**self.selection)
        data = selection.applied_to(self.data)
        in_census = {name.casefold() for name in region_columns({"census": self.census})}
        both = [name for name in data.columns if name.casefold() in in_census]
        regions = [n for n in both if 1 < data.frame[n].n_unique() <= _MOST_REGIONS]
        region = self._likeliest(data, regions) if self.region is None else self.region
        region = region if region in regions else ""
        files = compare_files(
            self.data,
            self.design,
            census,
            area=self.area,
            region=region or None,
            selection=selection,
            progress=progress,
        )
        # A census that holds the welfare itself would otherwise offer it as its own covariate.
        files = files._replace(
            shared=[name for name in files.shared if name != self.welfare],
            agreeing=[name for name in files.agreeing if name != self.welfare],
        )
        return Compared(files, {name: data.title(name) for name in files.shared}, regions, region)

    def _likeliest(self, data: Dataset, regions: list[str]) -> str:
        """One that the form names, or else the finest that whole areas lie in."""
        if named := [name for name in (*self.regions, *self.area[:-1]) if name in regions]:
            return named[0]
        if not self.area or not {*self.area} <= {*data.columns}:
            return ""
        areas = data.frame.select(self.area).n_unique()
        nesting = [
            name
            for name in regions
            if data.frame.select(pl.col(*{*self.area, name})).n_unique() == areas
            and data.frame[name].n_unique() <= areas / 2
        ]
        return max(nesting, key=lambda name: data.frame[name].n_unique(), default="")
