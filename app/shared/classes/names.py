"""What classes are called. They are numbered from 1, poorest first."""

import polars as pl

from fractile.engine.arrays import Floats
from fractile.results.tables import Column
from fractile.text import Text, say, say_n

CLASS = say("Class")


def class_names(classes: int, *, ordered: bool = True) -> tuple[Text, ...]:
    if classes == 3 and ordered:
        return (say("Lower"), say("Middle"), say("Upper"))
    return tuple(say("Class {number}", number=k) for k in range(1, classes + 1))


def class_column(classes: int, label: str = CLASS, *, ordered: bool = True) -> Column:
    """Shows a column of class numbers, held as text or integers, by name."""
    names = enumerate(class_names(classes, ordered=ordered), 1)
    return Column(label, "plain", words={str(k): name for k, name in names})


def fit_classes_label(classes: int) -> Text:
    return say_n("Fit {count} class", "Fit {count} classes", classes)


def membership_columns(probabilities: Floats) -> dict[str, pl.Series]:
    """For `households`: the most likely `class`, then `probability_1`, `probability_2`, …"""
    return {"class": pl.Series(probabilities.argmax(axis=1) + 1)} | {
        f"probability_{k}": pl.Series(column) for k, column in enumerate(probabilities.T, 1)
    }


def membership_looks(classes: int, *, ordered: bool = True) -> dict[str, Column]:
    """How `membership_columns` are shown."""
    return {"class": class_column(classes, say("Most likely class"), ordered=ordered)} | {
        f"probability_{k}": Column(say("P({name})", name=name), decimals=3)
        for k, name in enumerate(class_names(classes, ordered=ordered), 1)
    }
