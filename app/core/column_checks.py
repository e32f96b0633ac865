"""Values that were used as they stand, but look mistaken. Each check gives a note, or nothing."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from fractile.data.dataset import Dataset
from fractile.data.formulas import respelling, spelt
from fractile.data.missing import labelled_missing, suspected_codes
from fractile.data.spelling import alike_labels
from fractile.engine.arrays import Bools, Floats
from fractile.engine.errors import Fix
from fractile.results.result import Note
from fractile.text import code_text, joined, listed, quoted_list, say


def missing_codes(data: Dataset, name: str, values: Floats, used: Bools) -> Note | None:
    """Codes for missing among the numbers: labelled as such, or standing apart."""
    inside = values if used.all() else values[used]
    labelled = {
        code: label for code, label in labelled_missing(data, name).items() if code in inside
    }
    if not (codes := sorted({*labelled, *suspected_codes(inside)})):
        return None
    shown, rows = listed(codes), data.rows_text(np.isin(values, codes) & used)
    if labelled:
        text = say(
            "'{name}' has {codes} in {rows}, labelled {labels}. That looks like a code for "
            "missing, but was used as a number.",
            name=name,
            codes=shown,
            rows=rows,
            labels=quoted_list(labelled.values()),
        )
    else:
        text = say(
            "'{name}' has {codes} in {rows}, apart from its other values. That looks like a code "
            "for missing, but was used as a number.",
            name=name,
            codes=shown,
            rows=rows,
        )
    fix = Fix(say("Treat {values} as missing", values=shown), missing={name: codes})
    return Note(text, "warning", (fix,))


def spellings(data: Dataset, name: str, used: Bools, computed: Mapping[str, str]) -> Note | None:
    """Groups that differ only in case or spacing. The remedy gives each its commonest spelling."""
    labels = data.variable(name).value_labels
    if data.kind(name) != "text" and not alike_labels(labels.values()):
        return None
    column = data.column(name).filter(used).drop_nulls().alias("value")
    column = column.cast(pl.String) if data.kind(name) == "text" else column
    counts = column.value_counts().sort("count", "value", descending=[True, False])
    values: dict[str, Any] = {}
    for value in counts["value"]:
        values.setdefault(labels.get(code_text(value)) or code_text(value), value)
    if not (alike := alike_labels(values)):
        return None
    changes = {values[other]: values[first] for first, *others in alike for other in others}
    source = f"({computed[name]})" if name in computed else spelt(name)
    text = say(
        "Some values of '{name}' differ only in letter case or spacing, but were kept apart: "
        "{values}.",
        name=name,
        values=joined("; ", [*map(quoted_list, alike[:4]), "…" * (len(alike) > 4)]),
    )
    fix = Fix(say("Merge them"), computed={name: respelling(source, changes)})
    return Note(text, "warning", (fix,), question=True)
