"""Whether a model gives each area as much inequality as its sample shows.

An area's sample has the relative mean deviation D = Σ |y − ȳ| / (2 Σ y). Surveys simulated from the
model give D its mean m and standard deviation s there, small-sample bias included, and so the score
z = (D − m) / s. With q an area's rank by predicted welfare, from −½ to ½,

    level    = Σ z       the model is too unequal, or too equal, everywhere
    trend    = Σ q z     or so in rich areas and not in poor ones, as under a wrong transform
    scatter  = sd(z)     areas differ in ways that the model lacks

Each is set against its own values in the simulated surveys (Gelman, Meng and Stern 1996). The first
two give the model's likely error in any area: the line of D / m − 1 on q, weighted by (m / s)².

Shapes: D (surveys, surveyed areas); q and errors (census areas,).
"""

from typing import NamedTuple

import numpy as np

from fractile.engine.arrays import Bools, Floats, Ints
from fractile.engine.parallel import stream
from fractile.engine.small_area.levels import Survey
from fractile.engine.small_area.model import Model

_SURVEYS, _STREAM = 60, 7
_FEWEST_HOUSEHOLDS, _FEWEST_AREAS = 5, 10
_CLEAR = 3.3  # standard deviations
_NOTABLE = 0.03  # of D
_TOLERATED = 0.5  # standard errors: with that bias, an interval still covers 92%


class InequalityFit(NamedTuple):
    level: float  # in standard deviations, like the next two
    trend: float
    scatter: float
    errors: Floats  # by what share each area's inequality is likely to be off

    @property
    def fails(self) -> bool:
        notable = np.abs(self.errors).max() > _NOTABLE
        return self.scatter > _CLEAR or (notable and max(abs(self.level), abs(self.trend)) > _CLEAR)

    def in_doubt(self, variation: Floats) -> Bools:
        """Of a fit that fails, given each area's CV. Only a mere trend leaves some areas right."""
        everywhere = max(self.scatter, abs(self.level)) > _CLEAR
        return ~(np.abs(self.errors) < _TOLERATED * variation) | everywhere


def _deviations(survey: Survey, welfare: Floats) -> Floats:
    means = survey.sums(welfare) / survey.sizes
    apart = survey.sums(np.abs(welfare - survey.each(means))) / survey.sizes
    return np.asarray(apart / np.maximum(2 * means, apart + 1e-300))


def inequality_fit(model: Model, surveyed: Ints, levels: Floats, seed: int) -> InequalityFit | None:
    """Each census area has its number in the survey, or −1, and its mean xβ among `levels`.

    None where the areas' samples are too small to tell.
    """
    linear, random = model.linear, stream(seed, _STREAM)
    survey = linear.nested.survey
    able = (surveyed >= 0) & (survey.sizes[surveyed] >= _FEWEST_HOUSEHOLDS)
    if able.sum() < _FEWEST_AREAS:
        return None
    # Each area keeps its effect, on which its inequality depends under any transform but the log.
    effects = linear.regression.effects(survey).area

    def simulated() -> Floats:
        response, drawn = model.simulate_survey(random)
        return linear.transform.back(response + survey.each(effects - drawn.area))

    surveys = [linear.welfare, *(simulated() for _ in range(_SURVEYS))]
    found = np.array([_deviations(survey, welfare)[surveyed[able]] for welfare in surveys])
    # The real survey is standardised with the others, so that all are alike if the model holds.
    means, sds = np.maximum(found.mean(axis=0), 1e-12), np.maximum(found.std(axis=0), 1e-12)
    z, ordered = (found - means) / sds, np.sort(levels.round(9))
    below, up_to = (np.searchsorted(ordered, levels.round(9), side) for side in ("left", "right"))
    ranks = (below + up_to) / (2 * len(levels)) - 0.5
    terms = np.column_stack([np.ones(len(ranks)), ranks - ranks[able].mean()])
    line = np.linalg.lstsq(terms[able] * (means / sds)[:, None], z[0])[0]

    def standing(values: Floats) -> float:
        return float((values[0] - values[1:].mean()) / max(values[1:].std(ddof=1), 1e-9))

    level, trend = (standing(np.sum(z * term, axis=1)) for term in terms[able].T)
    return InequalityFit(level, trend, standing(z.std(axis=1)), terms @ line)
