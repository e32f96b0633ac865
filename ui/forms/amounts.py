"""A column's usual values, shown where it is picked, so that a line need not be guessed."""

from contextlib import suppress
from functools import partial

import polars as pl

from fractile.core.design import Design
from fractile.data.dataset import Dataset
from fractile.data.profile import spread
from fractile.engine.arrays import Floats
from fractile.engine.errors import InputError
from fractile.engine.progress import Progress
from fractile.text import sentences
from fractile.ui.forms.numbers import rounded
from fractile.ui.tasks import Task
from fractile.ui.widgets import Label
from fractile.ui.words import tr


def has_weights(design: Design) -> bool:
    return bool(design.is_weighted or design.size or design.frequency)


def weights_of(data: Dataset, design: Design | None) -> tuple[Floats | None, str]:
    """The design's weights if it has any that work, and a sentence that says which."""
    if design and has_weights(design):
        with suppress(InputError):
            weights = design.build(data.spelt_as(design.columns())).weights
            if design.calibration:
                return weights, tr("With calibrated weights.")
            sampled = [design.weight] if design.weight else design.corrections
            names = filter(None, [*sampled, design.size, design.frequency])
            return weights, tr("Weighted by {columns}.", columns=" × ".join(names))
    return None, tr("Not weighted.")


def _summary(data: Dataset, design: Design, name: str, per: str | None, _: Progress) -> str:
    weights, how = weights_of(data, design)
    if per and per in data.columns and data.kind(name) == data.kind(per) == "numeric":
        divisor = pl.when(pl.col(per) > 0).then(pl.col(per))
        data = data.with_column(data.frame.select(pl.col(name) / divisor).to_series())
        how = sentences(tr("Divided by {column}.", column=per), how)
    if (found := spread(data, name, weights)) is None:
        return ""
    figures = tr(
        "Median {median}, mean {mean}, from {low} to {high}.",
        median=rounded(found.median),
        mean=rounded(found.mean),
        low=rounded(found.minimum),
        high=rounded(found.maximum),
    )
    return sentences(figures, how)


class AmountSummary(Label):
    def __init__(self) -> None:
        super().__init__(look="muted")
        self._about: object = None
        self._task: Task | None = None
        self.hide()

    def follow(
        self, data: Dataset | None, design: Design, name: str | None, per: str | None = None
    ) -> None:
        if (data, design, name, per) == self._about:
            return
        self._about = data, design, name, per
        if self._task:
            self._task.cancel()
        self._show("")
        if data is not None and name and name in data.columns:
            self._task = Task(partial(_summary, data, design, name, per), self)
            self._task.succeeded.connect(self._show)
            self._task.start()

    def _show(self, text: str) -> None:
        self.setText(text)
        self.setHidden(not text)
