"""The classes that one analysis found, as a column of the data for another."""

from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from fractile.data.dataset import Dataset, Variable
from fractile.engine.errors import InputError
from fractile.results.display import ShownColumn, shown_columns
from fractile.results.result import Result
from fractile.text import quoted_list, say, sentences

_ENDINGS = ("class", "quintile", "group")
_checksums: WeakKeyDictionary[Result, dict[str, str]] = WeakKeyDictionary()


def class_columns(result: Result) -> dict[str, ShownColumn]:
    """The columns of the table `households` that put each row in a group."""
    if (table := result.tables.get("households")) is None:
        return {}
    ids = result.provenance.options.get("ids", ())
    copied = {*ids, *(f"id_{name}" for name in ids)}
    return {
        column.name: column
        for column in shown_columns(table, hidden=True)
        if column.name.rpartition("_")[2] in _ENDINGS and column.name not in copied
    }


def class_checksums(result: Result) -> dict[str, str]:
    """Of each column of classes with their names: a rerun that finds the same ones matches."""
    if result not in _checksums:
        _checksums[result] = {
            name: Dataset(each.values.to_frame()).checksum([name])
            + "/".join(each.look.words.values())
            for name, each in class_columns(result).items()
        }
    return _checksums[result]


def with_classes(
    data: Dataset, result: Result, column: str = "class", into: str | None = None
) -> Dataset:
    """The data with a column of classes from a result on the same rows, to compare groups by.

    Analyses of them carry a note that their errors take the classes as known.
    """
    found, into = class_columns(result), into or column
    if column not in found:
        fault = say("{analysis} gives no classes '{name}'.", analysis=result.title, name=column)
        known = say("It has {names}.", names=quoted_list(found)) if found else None
        raise InputError(sentences(fault, known))
    if not np.array_equal(result.tables["households"].frame["row"], data.row_numbers):
        raise InputError(
            say(
                "{analysis} was run on other rows than those of {file}. Run it on these data.",
                analysis=result.title,
                file=data.name,
            )
        )
    if into.casefold() in map(str.casefold, data.columns):
        raise InputError(say("There is a column '{name}' already. Give another name.", name=into))
    classes = found[column]
    note = say(
        "'{name}' was found by {analysis}. Standard errors take these classes as known, and "
        "leave out the uncertainty of finding them.",
        name=into,
        analysis=result.title,
    )
    variable = Variable(classes.look.label, classes.look.words)
    added = data.with_column(classes.values.alias(into), variable)
    return replace(added, notes=(*data.notes, note))
