"""Descriptions of figures. They hold numbers and words only; `ui.plots` draws them.

Give numpy arrays or lists; NaN is a gap. `colour` is a place in the one palette, so class k is
colour k − 1 in every figure. `NEUTRAL` is for totals and references.
"""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, TypeAlias

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, WrapValidator, model_validator

from fractile.results.map_style import MapStyle
from fractile.text import Text, say

NEUTRAL = -1


def _floats(values: object) -> object:
    return np.asarray(values, np.float64).tolist()  # None, as JSON stores NaN, comes back as NaN


def _keep_text(value: object, as_string: Callable[[object], str]) -> str:
    """pydantic would make a message a plain string, which could not be translated."""
    return value if isinstance(value, Text) else as_string(value)


def _keep_texts(values: object, as_strings: Callable[[object], object]) -> object:
    """Likewise for many, in one call."""
    checked = isinstance(values, tuple) and {*map(type, values)} <= {str, Text}
    return values if checked else as_strings(values)


Wording: TypeAlias = Annotated[str, WrapValidator(_keep_text)]
Wordings: TypeAlias = Annotated[tuple[Wording, ...], WrapValidator(_keep_texts)]

if TYPE_CHECKING:
    Numbers: TypeAlias = Any  # given as an array or a list, and kept as a tuple
else:
    Numbers = Annotated[tuple[float, ...], BeforeValidator(_floats)]


class _Description(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)


class Axis(_Description):
    title: Wording
    categories: tuple[Wording, ...] = ()  # if given, values along this axis are places 0, 1, 2, …
    percent: bool = False  # values are shares, shown as percentages
    whole: bool = False  # ticks at whole numbers only
    log: bool = False
    minimum: float | None = None
    maximum: float | None = None


class _Series(_Description):
    name: Wording = ""  # its legend entry; series that share a name toggle together
    colour: int = 0
    x: Numbers


class _Estimates(_Series):
    y: Numbers
    lower: Numbers = ()  # the interval about y
    upper: Numbers = ()


class Line(_Estimates):
    """Its interval is drawn as a band."""

    kind: Literal["line"] = "line"
    dashed: bool = False
    step: bool = False
    markers: bool = False
    filled: bool = False  # shade down to 0


class Points(_Estimates):
    """Several series on an axis of categories stand side by side."""

    kind: Literal["points"] = "points"
    labels: Wordings = ()  # read out on hover
    hollow: bool = False


class Bars(_Estimates):
    """Several series stand side by side, unless the chart is stacked."""

    kind: Literal["bars"] = "bars"


class Boxes(_Series):
    kind: Literal["boxes"] = "boxes"
    low: Numbers
    first_quartile: Numbers
    median: Numbers
    third_quartile: Numbers
    high: Numbers


class Rule(_Description):
    """A dashed reference line: where x or y equals `value`, or the diagonal y = x."""

    kind: Literal["rule"] = "rule"
    along: Literal["x", "y", "diagonal"]
    value: float = 0.0
    label: Wording = ""


Layer = Annotated[Line | Points | Bars | Boxes | Rule, Field(discriminator="kind")]


class _Figure(_Description):
    name: str  # its key in the Result: lower case and underscores
    title: Wording
    section: Wording = say("Summary")
    caption: Wording = ""
    printed: bool = True


class Chart(_Figure):
    kind: Literal["chart"] = "chart"
    x: Axis
    y: Axis
    layers: tuple[Layer, ...]
    sideways: bool = False  # x runs down the page and y across: for long category names
    stacked: bool = False


class Heatmap(_Figure):
    kind: Literal["heatmap"] = "heatmap"
    rows: Axis
    columns: Axis
    values: tuple[Numbers, ...]  # a tuple for each row
    scale: Axis  # the colour bar


class Region(_Description):
    name: Wording
    rings: tuple[Numbers, ...]  # each x0, y0, x1, y1, …; a ring inside another is a hole


class Shading(_Description):
    """One quantity that a map can show. Its numbers and marks have an entry for every region."""

    scale: Axis
    values: Numbers  # NaN: no estimate
    lower: Numbers = ()
    upper: Numbers = ()
    unreliable: tuple[bool, ...] = ()  # hatched
    statistic: str = ""  # what a style calls it
    caption: Wording = ""
    reasons: tuple[Wording, ...] = ()  # why any is unreliable
    reason_of: tuple[int, ...] = ()  # a place among those, or −1


class Grouping(_Description):
    """Larger places, whose borders a map can draw."""

    title: str
    names: tuple[str, ...]
    members: tuple[int, ...]  # for each region its place among the names, or −1


class Join(_Description):
    """How the regions came from a file of boundaries, and what was left over."""

    fields: tuple[str, ...]
    keys: tuple[tuple[str, ...], ...]  # for each region, its values of those fields
    blank: tuple[int, ...] = ()  # the regions that found no area
    unplaced: tuple[str, ...] = ()  # the areas that found no region
    suggested: tuple[int, ...] = ()  # for each of those a blank region spelt much like it, or −1


POOR = "poor"
NO_BORDERS = "none"


class Choropleth(_Figure):
    """It shows the shading that its style names, from which its title and caption follow."""

    kind: Literal["choropleth"] = "choropleth"
    regions: tuple[Region, ...]
    shadings: Annotated[tuple[Shading, ...], Field(min_length=1)]
    degrees: bool = True  # longitude and latitude, rather than projected
    unreliable_label: Wording = say("Unreliable")
    table: str = ""  # the table, in the same section, whose rows select regions and back
    key: str = ""  # that table's column of region names
    style: MapStyle = Field(default_factory=MapStyle)
    # The titles and breaks that were typed for the statistics not shown.
    set_aside: Mapping[str, Mapping[str, Any]] = {}
    groupings: tuple[Grouping, ...] = ()
    usual_borders: str = ""  # the grouping that is drawn unless the style says otherwise
    labels: Mapping[str, tuple[str, ...]] = {}  # other names for the regions, by their source
    usual_labels: str = ""  # if the regions' own names will not do
    join: Join | None = None

    @model_validator(mode="after")
    def _follow_the_style(self) -> Self:
        vars(self).update(
            title=self.style.title or self.usual_title, caption=self.shading.caption or self.caption
        )
        return self

    @property
    def usual_title(self) -> str:
        return say("{statistic} by area", statistic=self.shading.scale.title)

    @property
    def statistics(self) -> list[str]:
        return [each.statistic or str(at) for at, each in enumerate(self.shadings)]

    @property
    def shown(self) -> int:
        names, wanted = self.statistics, self.style.statistic
        return names.index(wanted) if wanted in names else 0

    @property
    def shading(self) -> Shading:
        return self.shadings[self.shown]

    @property
    def poor(self) -> Shading | None:
        return next((each for each in self.shadings if each.statistic == POOR), None)

    @property
    def borders(self) -> Grouping | None:
        wanted = self.style.borders or self.usual_borders
        return next((each for each in self.groupings if each.title == wanted), None)

    def showing(self, shading: int) -> "Choropleth":
        """A title and typed breaks suit one statistic, so they are kept until it is shown again."""
        names, style = self.statistics, self.style.changed()
        own = ("title", "breaks", "limits") if self.style.breaks == "typed" else ("title",)
        aside = {**self.set_aside, names[self.shown]: {k: style.pop(k) for k in own if k in style}}
        style |= {**aside.pop(names[shading], {}), "statistic": names[shading]}
        return self.changed(style=style, set_aside={k: each for k, each in aside.items() if each})

    def changed(self, **changes: Any) -> "Choropleth":
        return Choropleth(**dict(self, **changes))


Figure = Chart | Heatmap | Choropleth
