"""A design's replicate weights: finding their columns, reading them, and describing them."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from fractile.core.design_columns import refuse_missing
from fractile.core.options import declared_text
from fractile.data.dataset import Dataset
from fractile.engine.arrays import Floats
from fractile.engine.errors import Fix, InputError
from fractile.engine.survey.replicates import (
    Column,
    Likely,
    Method,
    Replicates,
    are_replicates,
    likely_method,
)
from fractile.text import Text, quoted_list, say, say_n, sentences, suggestion

METHODS = {  # not a message: the choices of an option
    "jk1": "Jackknife (JK1)",
    "jk2": "Paired jackknife (JK2)",
    "jkn": "Stratified jackknife (JKn)",
    "brr": "Balanced half-samples (BRR)",
    "fay": "Fay's half-samples",
    "bootstrap": "Bootstrap",
    "successive-difference": "Successive differences",
}
KEYS = ("replicate_method", "fay", "replicate_scale", "replicate_scales", "mse")

_NUMBERED = re.compile(r"(.*?)([0-9]{1,6})")
_OF_WEIGHTS = re.compile(r"(?i)wg?t|weight|w[^a-z]*$|rep|boot|jk|brr|fay|peso|pond|poids|fac")
_SHORTEST_RUN = 8


def is_pattern(name: str) -> bool:
    return "*" in name or "?" in name


def matching(data: Dataset, given: Sequence[str], taken: Collection[str]) -> list[str]:
    """The columns that names and patterns stand for. A pattern never finds one that is `taken`."""
    names: list[str] = []
    for each in given:
        literal = each in data.columns or not is_pattern(each)
        names += [each] if literal else _found(data, each, taken)
    counts = Counter(names)
    if twice := [name for name in counts if counts[name] > 1 or name in taken]:
        raise InputError(
            say(
                "The design names '{name}' twice, once as a replicate weight. Remove one.",
                name=twice[0],
            )
        )
    return names


def _found(data: Dataset, pattern: str, taken: Collection[str]) -> list[str]:
    """In the order of their numbers, which must have no gap."""
    wanted = re.compile(re.escape(pattern).replace(r"\*", ".*").replace(r"\?", "."), re.IGNORECASE)
    names = [name for name in data.columns if wanted.fullmatch(name) and name not in taken]
    if not names:
        fault = say("No column matches the replicate weights '{pattern}'.", pattern=pattern)
        raise InputError(
            sentences(fault, suggestion(pattern, [f"{s}*" for s in _runs(data.columns)]))
        )
    runs = _runs(names)
    run = max(runs.values(), key=len, default={})
    if len(run) <= max(len(names) / 2, 2) and len(runs) < 2:
        return names
    if strays := [name for name in names if name not in run.values()]:
        raise InputError(
            say(
                "The pattern '{pattern}' takes in {columns} as well as '{first}' to '{last}'. Give "
                "a narrower pattern, or list the replicate weights.",
                pattern=pattern,
                columns=quoted_list(strays, 3),
                first=run[min(run)],
                last=run[max(run)],
            )
        )
    gaps = [n for n in range(min(run), max(run)) if n not in run]
    if gaps and len(gaps) < len(run):
        raise InputError(
            say(
                "A replicate weight is missing: '{before}' is followed by '{after}'. Restore it, "
                "or list the columns if the gap is meant.",
                before=run[gaps[0] - 1],
                after=run[min(n for n in run if n > gaps[0])],
            )
        )
    return [run[number] for number in sorted(run)]


def _runs(names: Sequence[str]) -> dict[str, dict[int, str]]:
    """Names that end in a number, by their stem and that number."""
    runs: dict[str, dict[int, str]] = {}
    for name in names:
        if parts := _NUMBERED.fullmatch(name):
            runs.setdefault(parts[1], {})[int(parts[2])] = name
    return runs


def read(data: Dataset, names: Sequence[str]) -> list[Column]:
    if absent := [name for name in names if name not in data.columns]:
        raise InputError(
            say(
                "{file} lacks the replicate weights {columns}. Restore them, or correct the list.",
                file=data.name,
                columns=quoted_list(absent),
            )
        )
    if len(names) < 2:
        raise InputError(
            say(
                "'{name}' is the only replicate weight. List them all, or give a pattern such as "
                "WGTP*.",
                name=names[0],
            )
        )
    return [_column(data, name) for name in names]


def _column(data: Dataset, name: str) -> Column:
    called = say("The replicate weight '{name}'", name=name)
    refuse_missing(data, name, called)
    column = data.column(name)
    # As they are stored, so that eighty long columns are not copied.
    as_stored = column.dtype in (pl.Int16, pl.Int32, pl.Int64, pl.Float32)
    values = column.to_numpy() if as_stored else data.numbers(name)
    if column.dtype == pl.Float32 and not np.isfinite(values).all():
        values = data.numbers(name)
    if not (values[:1000].any() or values.any()):
        raise InputError(say("{column} is 0 in every row. Pick another column.", column=called))
    return values


class Run(NamedTuple):
    """Numbered columns that look like replicates of a weight."""

    names: list[str]
    weight: str
    likely: Likely | None
    pattern: str | None  # if one finds just these columns

    def settings(self) -> dict[str, Any]:
        found = {"weight": self.weight, "replicates": self.pattern or self.names}
        return found | (_settings(self.likely) if self.likely else {})


def recognised(data: Dataset, weight: str | None) -> Run | None:
    """The longest run whose mean, row by row, is near the weight or some other column."""
    numeric = [column.name for column in data.frame if column.dtype.is_numeric()]
    runs = {stem: run for stem, run in _runs(numeric).items() if len(run) >= _SHORTEST_RUN}
    some = data.frame.gather_every(1 + len(data) // 20_000) if runs else data.frame
    for stem, run in sorted(runs.items(), key=lambda each: -len(each[1])):
        names = [run[number] for number in sorted(run) if number and run[number] != weight]
        columns = some[names].cast(pl.Float64).to_numpy().T
        if not np.isfinite(columns).all() or (columns == columns[0]).all():
            continue
        in_runs = {name for each in runs.values() for n, name in each.items() if n}
        candidates = [weight] if weight in numeric else [n for n in numeric if n not in in_runs]
        for name in candidates:
            full = some[name].cast(pl.Float64).to_numpy()
            if not (full >= 0).all() or not are_replicates(full, columns):
                continue
            alone = {each for each in data.columns if each.casefold().startswith(stem.casefold())}
            whole = stem and alone - {name} == {*names} and max(run) - min(run) < len(run)
            likely = likely_method(full, list(columns))
            if _OF_WEIGHTS.search(stem) or (weight and likely):  # not twelve months' incomes
                return Run(names, name, likely, f"{stem}*" if whole else None)
    return None


def _settings(likely: Likely) -> dict[str, Any]:
    found = {"replicate_method": likely.method, "fay": likely.fay}
    return found | {"replicate_scales": list(likely.scales) or None}


def likely_fixes(weights: Floats, columns: Sequence[Column]) -> list[Fix]:
    if not (likely := likely_method(weights, columns)):
        return []
    label = say("Use what the columns suggest: {method}", method=called(likely.method, likely.fay))
    return [Fix(label, design=_settings(likely))]


def called(method: Method | None, fay: float | None = None) -> Text:
    if method == "fay" and fay is not None:
        return say("Fay's half-samples, coefficient {fay:g}", fay=fay)
    return declared_text(METHODS[method]) if method else say("Another method")


def summary(count: int, method: Method | None) -> Text:
    return say_n(
        "{count} replicate weight: {method}",
        "{count} replicate weights: {method}",
        count,
        method=called(method),
    )


def method(replicates: Replicates, name: Method | None, fay: float | None) -> Text:
    least, greatest = float(replicates.scales.min()), float(replicates.scales.max())
    return sentences(
        say(
            "Design-based variances come from {count} replicate weights: {method}.",
            count=len(replicates),
            method=called(name, fay),
        ),
        say("Each squared deviation is multiplied by {scale:.4g}.", scale=least)
        if least == greatest
        else say(
            "Each squared deviation has its own scale, from {least:.4g} to {greatest:.4g}.",
            least=least,
            greatest=greatest,
        ),
        say("Deviations are from the full sample's estimate.")
        if replicates.mse
        else say("Deviations are from the mean of the replicates' estimates."),
    )
