"""One column of two rounds as a single column, when their types or value labels differ."""

from dataclasses import replace
from itertools import count
from typing import Literal, TypeAlias

import polars as pl

from fractile.core.options import keyed
from fractile.data.dataset import Dataset, Variable
from fractile.data.frames import as_text
from fractile.data.spelling import folded
from fractile.engine.errors import InputError
from fractile.prepare.keys import ambiguous_ids, differing_kinds, merged_ids, plain_ids
from fractile.prepare.values import EXACT_IN_FLOAT, as_numbers, label_texts, named
from fractile.text import (
    listed,
    say,
    sentences,
)

Labels: TypeAlias = Literal["refuse", "match", "codes"]


def stacked(
    data: Dataset, other: Dataset, name: str, labels: Labels
) -> tuple[pl.Series, Variable, list[str]]:
    """The column's values in both files, what is known of it, and what was assumed."""
    top, bottom = _only(data, name), _only(other, name)
    notes = []
    if _is_empty(top, name) or _is_empty(bottom, name):
        dtype = (bottom if _is_empty(top, name) else top).column(name).dtype
        top, bottom = (
            each.with_column(pl.Series(name, dtype=dtype).extend_constant(None, len(each)))
            if _is_empty(each, name)
            else each
            for each in (top, bottom)
        )
    else:
        top, bottom, typed = _one_kind(top, bottom, name)
        bottom, labelled = _one_meaning(top, bottom, name, labels)
        notes = [typed, labelled, _stray_codes(top, bottom, name), _stray_codes(bottom, top, name)]
    ours, theirs = top.variable(name), bottom.variable(name)
    first, last = (theirs, ours) if _is_empty(top, name) else (ours, theirs)
    added = {
        code: text for code, text in last.value_labels.items() if code not in first.value_labels
    }
    variable = Variable(
        ours.label or theirs.label,
        {**first.value_labels, **added},
        tuple(dict.fromkeys(ours.missing_codes + theirs.missing_codes)),
    )
    return _concatenated(top.column(name), bottom.column(name)), variable, notes


def _only(data: Dataset, name: str) -> Dataset:
    absent = pl.Series(name, dtype=pl.Null).extend_constant(None, len(data))
    column = data.frame.get_column(name, default=absent)
    return Dataset(column.to_frame(), {name: data.variable(name)}, data.name)


def _is_empty(data: Dataset, name: str) -> bool:
    return data.column(name).null_count() == len(data)


def _concatenated(top: pl.Series, bottom: pl.Series) -> pl.Series:
    if top.dtype == bottom.dtype:
        return pl.concat([top, bottom])
    parts = [top, bottom]
    if all(part.dtype.is_numeric() or part.dtype == pl.Boolean for part in parts):
        floats = [part for part in parts if part.dtype.is_float()]
        long = (p.cast(pl.Float64).abs() >= EXACT_IN_FLOAT for p in parts if p.dtype.is_integer())
        if any(each.any() for each in long):  # floats would round such ids
            text = pl.concat([as_text(part) for part in parts])
            return whole if (whole := as_numbers(text)).dtype.is_integer() else text
        return pl.concat([part.cast(pl.Float64 if floats else pl.Int64) for part in parts])
    if all(part.dtype in (pl.Date, pl.Datetime) for part in parts):
        return pl.concat([part.cast(pl.Datetime("us")) for part in parts])
    return pl.concat([as_text(part) for part in parts])


def _one_kind(top: Dataset, bottom: Dataset, name: str) -> tuple[Dataset, Dataset, str]:
    """Both as numbers if the text is all numbers; otherwise both as text."""
    kinds = top.kind(name), bottom.kind(name)
    if kinds[0] == kinds[1]:
        return top, bottom, _respelt_ids(top, bottom, name) if kinds[0] == "text" else ""
    said = differing_kinds(name, top, bottom, name)
    if "date" in kinds:
        return top, bottom, sentences(said, say("It is now text."))
    worded = top if kinds[0] == "text" else bottom
    text = as_text(worded.column(name)).str.strip_chars()
    numbers = as_numbers(text)
    exact = not text.str.contains(r"^\d{19,}$").any() and not ambiguous_ids(text)
    if numbers.null_count() == text.null_count() and exact:
        variable = worded.variable(name)
        codes = plain_ids(pl.Series(list(variable.value_labels), dtype=pl.String))
        labels = dict(zip(codes, variable.value_labels.values(), strict=True))
        parsed = worded.with_column(numbers, replace(variable, value_labels=labels))
        pair = (parsed, bottom) if worded is top else (top, parsed)
        return *pair, sentences(said, say("It is now numeric."))
    if worded.is_mostly_numbers(name):
        strays = named(text.filter(numbers.is_null()).drop_nulls().unique().sort(), 3)
        because = say("It is now text, because of {values}.", values=strays)
        return top, bottom, sentences(said, because if strays else say("It is now text."))
    top, bottom = (
        each.with_column(label_texts(each, name), replace(each.variable(name), value_labels={}))
        for each in (top, bottom)
    )
    return (
        top,
        bottom,
        sentences(said, say("It is now text, with labels in place of any labelled codes.")),
    )


def _respelt_ids(top: Dataset, bottom: Dataset, name: str) -> str:
    ours, theirs = (as_text(each.column(name)).drop_nulls().unique() for each in (top, bottom))
    new = theirs.filter(~theirs.is_in(ours.implode())).sort()
    alike = new.filter(merged_ids(new).is_in(merged_ids(ours).implode()))
    if alike.is_empty():
        return ""
    return say(
        "{file} spells some values of '{name}' differently ({values}), so they count as other "
        "values. Recode them if they mean the same.",
        file=bottom.name,
        name=name,
        values=named(alike, 3),
    )


def _one_meaning(top: Dataset, bottom: Dataset, name: str, choice: Labels) -> tuple[Dataset, str]:
    """The second file, once its codes mean what the first's do."""
    ours, theirs = top.variable(name).value_labels, bottom.variable(name).value_labels
    if not ours or not theirs or ours == theirs:
        return bottom, ""
    our_code = {folded(label): code for code, label in ours.items()}
    present = set(as_text(bottom.column(name).unique()).drop_nulls())
    clashes = {}
    for code, label in theirs.items():
        if code not in present or folded(ours.get(code, "")) == folded(label):
            continue
        if code in ours:
            clashes[code] = say(
                "{code} is '{ours}' here and '{theirs}' there",
                code=code,
                ours=ours[code],
                theirs=label,
            )
        elif folded(label) in our_code:
            clashes[code] = say(
                "'{label}' is {ours} here and {theirs} there",
                label=label,
                ours=our_code[folded(label)],
                theirs=code,
            )
    if not clashes:
        return bottom, ""
    found = say(
        "{file} labels '{name}' differently: {codes}.",
        file=bottom.name,
        name=name,
        codes=listed(clashes.values(), 3),
    )
    if choice == "refuse":
        remedy = say(
            "Under {option}, choose to match by label, or to keep the codes if only the wording "
            "differs.",
            option=keyed(say("If value labels disagree"), "labels"),
        )
        raise InputError(sentences(found, remedy))
    if choice == "codes":
        return bottom, sentences(found, say("The codes were kept, with the first file's labels."))
    taken = {*ours, *theirs, *present, *as_text(top.column(name).unique())}
    taken |= {*top.variable(name).missing_codes, *bottom.variable(name).missing_codes}
    free = (str(code) for code in count(1) if str(code) not in taken)
    moves = {}
    for code in clashes:
        label = folded(theirs[code])
        moves[code] = our_code[label] = our_code.get(label) or next(free)
    column = as_text(bottom.column(name)).replace(moves)
    labels = {code: text for code, text in theirs.items() if code not in moves}
    labels |= {new: theirs[old] for old, new in moves.items()}
    changed = bottom.with_column(
        as_numbers(column) if bottom.kind(name) == "numeric" else column,
        replace(bottom.variable(name), value_labels=labels),
    )
    shown = listed(say("{old} to {new}", old=old, new=new) for old, new in moves.items())
    return changed, sentences(
        found, say("Its codes were changed to match the labels: {changes}.", changes=shown)
    )


def _stray_codes(declaring: Dataset, other: Dataset, name: str) -> str:
    """A note of codes that are missing in one round and would count as values in the other."""
    codes = declaring.variable(name).missing_codes
    if not codes:
        return ""
    present = as_text(other.column(name).unique())
    if not (found := present.filter(present.is_in(codes)).sort().to_list()):
        return ""
    return say(
        "'{name}' has {codes} as a value in {file}, but as a missing code in {other}. Declare it "
        "missing if it is a code in both.",
        name=name,
        codes=listed(found),
        file=other.name,
        other=declaring.name,
    )
