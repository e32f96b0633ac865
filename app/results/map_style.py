"""How a map is drawn. None of it changes an estimate, so the window changes it without a rerun."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from fractile.core.options import ONE_OR_MORE, Option, Options
from fractile.engine.errors import InputError
from fractile.text import say

MOST_CLASSES = 9
Breaks = Literal["round", "equal", "quantile", "natural", "typed"]


class MapStyle(Options):
    """The keys of [map]."""

    statistic: Annotated[
        str | None,
        Option("Statistic", "What the map shows, such as gini or poor.", placeholder="Automatic"),
    ] = None
    title: Annotated[
        str | None, Option("Title", "Stands above the map.", placeholder="Automatic")
    ] = None
    source: Annotated[
        str | None,
        Option("Source", "A line under the map, such as the survey's name and year."),
    ] = None
    breaks: Annotated[
        Breaks,
        Option(
            "Breaks",
            "Where one colour ends and the next begins.",
            choices={
                "round": "Round numbers",
                "equal": "Equal steps",
                "quantile": "As many areas in each (quantiles)",
                "natural": "Natural breaks",
                "typed": "My own",
            },
        ),
    ] = "round"
    classes: Annotated[
        int,
        Option(
            "Colours",
            "The number of colours.",
            shown_when={"breaks": ("equal", "quantile", "natural")},
        ),
        Field(ge=2, le=MOST_CLASSES),
    ] = 5
    limits: Annotated[
        tuple[float, ...],
        ONE_OR_MORE,
        Option(
            "Break at",
            "The values at which a new colour begins, from the lowest.",
            shown_when={"breaks": ("typed",)},
        ),
        Field(max_length=MOST_CLASSES - 1),
    ] = ()
    palette: Annotated[
        Literal["oranges", "blues", "purples", "viridis", "cividis", "blue-red", "greys"],
        Option(
            "Palette",
            "Colour-blind readers can tell the colours of each apart.",
            choices={
                "oranges": "Oranges",
                "blues": "Blues",
                "purples": "Purples",
                "viridis": "Viridis",
                "cividis": "Cividis",
                "blue-red": "Blue to red",
                "greys": "Greys",
            },
        ),
    ] = "oranges"
    names: Annotated[
        Literal["areas", "highest", "regions", "none"],
        Option(
            "Names",
            "A name is left out where it would cover another.",
            choices={
                "areas": "Areas with room for theirs",
                "highest": "The ten highest areas",
                "regions": "Regions",
                "none": "None",
            },
        ),
    ] = "areas"
    names_from: Annotated[
        str | None,
        Option(
            "Names from",
            "The field of the boundaries that holds the names to print.",
            placeholder="Automatic",
            shown_when={"names": ("areas", "highest")},
        ),
    ] = None
    borders: Annotated[
        str | None,
        Option(
            "Region borders",
            "A column of regions, a field of the boundaries, or none.",
            placeholder="Automatic",
        ),
    ] = None
    circles: Annotated[
        bool, Option("Number of poor as circles", "A circle's area shows the number of poor.")
    ] = False
    hatching: Annotated[
        bool, Option("Hatch unreliable estimates", "Tables and exports mark them in any case.")
    ] = True

    @classmethod
    def place(cls) -> str:
        return "[map]"

    @model_validator(mode="before")
    @classmethod
    def _limits_are_typed_breaks(cls, values: Any) -> Any:
        if isinstance(values, Mapping) and isinstance(values.get("breaks"), list | tuple):
            return {**values, "breaks": "typed", "limits": values["breaks"]}
        if isinstance(values, Mapping) and values.get("limits"):
            return {"breaks": "typed", **values}
        return values

    @model_validator(mode="after")
    def _limits_rise(self) -> Self:
        rising = self.limits and all(low < high for low, high in pairwise(self.limits))
        if self.breaks == "typed" and not rising:
            raise InputError(
                say(
                    "Give {option} as numbers that rise, such as 10, 20, 40.",
                    option=self.called("limits"),
                )
            )
        return self
