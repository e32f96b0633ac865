"""A layer of polygons with their fields, as every format holds it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from fractile.engine.arrays import Floats
from fractile.engine.errors import InputError
from fractile.files.boundaries.systems import CoordinateSystem
from fractile.text import quoted_list, say, sentences, suggestion

Kind = Literal["text", "integer", "real", "flag", "date"]
Polygon = list[Floats]  # its outer ring and then its holes, each points × (x, y) or (x, y, z)


class Feature(NamedTuple):
    fields: Mapping[str, Any]
    polygons: list[Polygon]  # none, for a point or a line
    id: int | str | None = None


@dataclass(frozen=True, eq=False)
class Layer:
    features: Sequence[Feature]
    system: CoordinateSystem
    declared: Mapping[str, Kind] = field(default_factory=dict)  # where the format has types
    assumed_encoding: str | None = None  # if the file states none and is not Unicode

    def kinds(self) -> dict[str, Kind]:
        """Every field, in order."""
        names = dict.fromkeys(name for feature in self.features for name in feature.fields)
        return {name: self._kind(name) for name in names}

    def _kind(self, name: str) -> Kind:
        values = [each for f in self.features if (each := f.fields.get(name)) is not None]
        held, declared = set(map(type, values)), self.declared.get(name)
        if not held:
            return declared or "text"
        if held == {int}:
            return "integer" if max(map(abs, values)) < 10**18 else "text"
        if held <= {int, float}:
            return "real"
        return "flag" if held == {bool} else "date" if held == {date} else "text"

    def has_heights(self) -> bool:
        return any(r.shape[1] > 2 for f in self.features for each in f.polygons for r in each)


def ring_of(points: Any) -> Floats:
    try:
        ring = np.array(points, np.float64)[:, :3]
    except ValueError:  # only some points have a height
        ring = np.array([point[:2] for point in points], np.float64)
    if ring.shape[1] < 2 or not np.isfinite(ring[:, :2]).all():
        raise ValueError("a point is not two numbers")  # not a message
    return ring if np.isfinite(ring).all() else ring[:, :2]


def wound(polygon: Polygon, *, clockwise: bool, heights: bool) -> Polygon:
    """With closed rings, the outer one running that way and the holes the other."""
    rings = []
    for at, given in enumerate(polygon):
        ring = given if (given[0] == given[-1]).all() else np.vstack([given, given[:1]])
        x, y = (ring[:, :2] - ring[0, :2]).T
        runs_clockwise = bool(x[:-1] @ y[1:] < x[1:] @ y[:-1])
        if heights and ring.shape[1] == 2:
            ring = np.column_stack([ring, np.zeros(len(ring))])
        rings.append(ring if runs_clockwise == (clockwise == (at == 0)) else ring[::-1])
    return rings


class WhichLayer(InputError):
    """The caller knows where the choice is kept, and so can offer each of `names`."""

    def __init__(self, message: str, names: Sequence[str]) -> None:
        super().__init__(message)
        self.names = names


def chosen_layer(path: Path, names: Sequence[str], wanted: str | None) -> str:
    if wanted is None and len(names) == 1:
        return names[0]
    if wanted is None:
        said = say(
            "{file} holds several layers: {names}. Choose one as 'boundary_layer'.",
            file=path.name,
            names=quoted_list(names, 12),
        )
        raise WhichLayer(said, names)
    if found := [n for n in names if n == wanted] or [
        n for n in names if n.casefold() == wanted.casefold()
    ]:
        return found[0]
    lacks = say("{file} has no layer '{layer}' of polygons.", file=path.name, layer=wanted)
    has = suggestion(wanted, names) or say("It has {names}.", names=quoted_list(names, 12))
    raise WhichLayer(sentences(lacks, has), names)
