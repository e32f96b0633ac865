"""Signs that one name stands for several areas, or several names for one."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from fractile.core.sample import Sample
from fractile.data.dataset import Dataset
from fractile.data.spelling import alike_labels, folded
from fractile.engine.arrays import Ints
from fractile.engine.errors import Fix
from fractile.shared.areas.names import Name, columns_text, quoted
from fractile.text import joined, say, say_n, sentences

_WIDE_PLACE = re.compile(
    r"(id_?|cod[e]?_?)?(prov(inc(e|ia))?|r[eé]gi[oó]n|state|estado|governorate|oblast|wilaya"
    r"|d[eé]part(e|a)?ment[o]?|(adm|admin|geo)_?1)(_?(id|code|name|no))?"
)
_KIND_OF_PLACE = re.compile(r"urb|rural|milieu|residen|sector|\bsex|gender")
_FEW = 1 / 3  # of the areas lie in several regions, where the others nest


def query_spellings(
    sample: Sample, file: str, column: str, names: Iterable[Name], fix: Fix
) -> None:
    if alike := alike_labels(name.code for name in names if not name.numeric):
        sample.ask(
            say(
                "In {file}, '{column}' has values that differ only in letter case or spacing, and "
                "that were kept apart: {values}. If they mean the same, merge them.",
                file=file,
                column=column,
                values=joined("; ", [*map(quoted, alike[:3]), "…" if alike[3:] else None]),
            ),
            fix,
        )


def is_wide_place(column: str) -> bool:
    """Called as provinces are, which areas lie within and do not straddle."""
    return _WIDE_PLACE.fullmatch(folded(column).replace(" ", "_")) is not None


def wide_places(data: Dataset) -> list[str]:
    return [name for name in data.columns if is_wide_place(name)]


def namesakes(
    areas: Ints, regions: Ints, column: str, names: Sequence[Name], area_columns: Sequence[str]
) -> Ints:
    """The areas that lie in several regions, where that is a sign of two places with one name.

    `areas` and `regions` are the distinct pairs that have households in common. Regions may cut
    across areas by design, as town and country do. But where most areas nest, the few that don't
    are suspect; and so are any under a column of provinces, as when each numbers its own from 1.
    """
    described = " ".join(folded(text) for text in (column, *(name.shown for name in names[:5])))
    spread = np.bincount(areas)
    straddling = np.flatnonzero(spread > 1)
    if not len(straddling) or _KIND_OF_PLACE.search(described):
        return straddling[:0]
    holds_several = len(areas) >= 1.5 * len(np.unique(regions))
    wider = is_wide_place(column) and not any(map(is_wide_place, area_columns))
    few = len(straddling) <= _FEW * np.count_nonzero(spread)
    return straddling if holds_several and (few or wider) else straddling[:0]


def query_namesakes(
    sample: Sample, names: Sequence[str], column: str, area_columns: Sequence[str], *fixes: Fix
) -> None:
    said = say_n(
        "{count} value of '{area}' is found in more than one '{region}', and was taken as one "
        "area: {names}.",
        "{count} values of '{area}' are found in more than one '{region}', and each was taken as "
        "one area: {names}.",
        len(names),
        area=columns_text(area_columns),
        region=column,
        names=quoted(names),
    )
    remedy = say(
        "If these are different places that share a name or code, name areas by {columns} "
        "together.",
        columns=quoted([column, *area_columns]),
    )
    (sample.ask if fixes else sample.warn)(sentences(said, remedy), *fixes)
