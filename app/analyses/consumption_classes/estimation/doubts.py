"""Checks on the classes: one smooth scale, the Rasch model, and each good left out in turn."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fractile.analyses.consumption_classes.estimation.classes import (
    ConsumptionEstimates,
    rasch_model,
)
from fractile.analyses.consumption_classes.inputs.ownership import Goods
from fractile.analyses.consumption_classes.options import ConsumptionOptions
from fractile.engine.arrays import Floats
from fractile.engine.consumption.mixture import Mixture, most_classes
from fractile.engine.consumption.models import BinomialModel, RaschModel, searched
from fractile.engine.consumption.selection import lowest_bic, summed_criteria
from fractile.engine.parallel import stream
from fractile.engine.progress import Progress

_STREAM = 4
_CLEARLY = 10  # a difference in BIC


class SmoothScale(NamedTuple):
    """Beside the best mixture. Where groups are fitted on their own, each is their sum."""

    loglik: float
    bic: float
    classes: int
    mixture_loglik: float
    mixture_bic: float

    @property
    def wins(self) -> bool:
        return self.classes > 1 and self.bic < self.mixture_bic


@dataclass(frozen=True, eq=False)
class Doubts:
    smooth: SmoothScale | None
    rasch: Mixture | None  # of the pooled rows, where it fits clearly better than the binomial
    without: Floats | None  # goods × classes: the pooled shares when that good is left out


def doubts(
    options: ConsumptionOptions,
    found: ConsumptionEstimates,
    goods: Goods | None,
    seed: int,
    progress: Progress,
) -> Doubts:
    smooth = _smooth(found, progress.part(0, 0.3)) if found.goods > 2 else None
    if goods is None or smooth is None:
        return Doubts(smooth, None, None)
    whole, random = found.whole, stream(seed, _STREAM)
    model, fit, rival, without = whole.model, whole.maxima[found.classes - 1], None, None
    rasch = model if isinstance(model, RaschModel) else rasch_model(goods, whole.chosen.domain)
    if isinstance(model, BinomialModel) and options.model == "binomial":
        asked = 0 if options.classes == "auto" else found.classes
        (fits,) = searched([rasch], [rasch.maxima(0, random, progress)], asked, 1)
        table = rasch.criteria(fits)
        at = (asked or lowest_bic([table])) - 1
        if table[at].bic + _CLEARLY < model.pattern_bic(min(row.bic for row in whole.criteria)):
            rival = fits[at].mixture
    if 1 < found.classes <= most_classes(found.goods - 1) and whole.chosen.regular:
        steps = progress.part(0.5, 1).each(range(found.goods))
        without = np.array([model.shares_without(j, rasch.patterns, fit, random) for j, _ in steps])
    return Doubts(smooth, rival, without)


def _smooth(found: ConsumptionEstimates, progress: Progress) -> SmoothScale:
    groups = found.fitted
    loglik, bic = np.sum([group.model.smooth() for group, _ in progress.each(groups)], axis=0)
    bics = summed_criteria([group.criteria for group in groups])[0]
    at = int(bics.argmin())
    return SmoothScale(loglik, bic, at + 1, sum(g.criteria[at].loglik for g in groups), bics[at])
