"""The regions that areas add up to, and the figures that they are to meet."""

from typing import NamedTuple

import numpy as np

from fractile.analyses.area_map.inputs.table import AreaRows
from fractile.analyses.area_map.options import AreaMapOptions
from fractile.engine.areas.area_level import Grouping
from fractile.engine.arrays import Floats
from fractile.engine.errors import InputError
from fractile.shared.areas.names import NO_REGION, Name, quoted
from fractile.shared.areas.numbering import numbered
from fractile.shared.areas.settings import EVERYWHERE
from fractile.text import say


class Level(NamedTuple):
    column: str  # EVERYWHERE for all areas together
    title: str
    names: list[Name]
    grouping: Grouping


def read_levels(options: AreaMapOptions, areas: AreaRows) -> list[Level]:
    """All areas together come first."""
    data = areas.sample.data
    levels = [Level(EVERYWHERE, "", [Name("")], Grouping(np.zeros(len(areas.rows), int), 1))]
    for column in options.levels:
        members, names = numbered(data, [column], areas.rows)
        if (members < 0).any():
            said = say(
                "'{name}' is missing for {areas}.", name=column, areas=areas.named(members < 0)
            )
            areas.sample.warn(said)
            members, names = np.where(members < 0, len(names), members), [*names, Name(NO_REGION)]
        levels.append(Level(column, data.title(column), names, Grouping(members, len(names))))
    return levels


def read_population(column: str, areas: AreaRows) -> Floats:
    people = areas.counts(column)
    if (unknown := np.isnan(people) | (not people.any())).any():
        said = say(
            "'{name}' gives no population for {areas}. Fill it in, or leave those areas out.",
            name=column,
            areas=areas.named(unknown),
        )
        raise InputError(said)
    return people


def read_targets(column: str, areas: AreaRows, level: Level) -> Floats:
    """One area of a region is enough to give its figure; NaN where none does."""
    values, (members, count) = areas.numbers(column), level.grouping
    lowest, highest = np.full((2, count), np.nan)
    np.fmin.at(lowest, members, values)
    np.fmax.at(highest, members, values)
    if len(mixed := np.flatnonzero(highest - lowest > 1e-6 * np.abs(highest))):
        said = say(
            "'{name}' must be the same for all the areas that are benchmarked together, but "
            "differs among {areas}. Pick another column, or benchmark to other regions.",
            name=column,
            areas=quoted(areas.shown[at] for at in np.flatnonzero(members == mixed[0])),
        )
        raise InputError(said)
    return np.asarray(lowest)
