"""Standard errors of the Rasch model, as in `inference.py` and with the symbols of `rasch.py`.

A pattern x has its cell's score, less π for α, plus x for β. Its influence on (α, θ, β) is J⁻¹
times that, and the delta method carries it to the shares and the mean probabilities.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from fractile.engine.arrays import Bools, Floats
from fractile.engine.classes.membership import Cells, Membership
from fractile.engine.consumption.inference import MixtureEstimates
from fractile.engine.consumption.patterns import Patterns
from fractile.engine.consumption.rasch import Derivatives, RaschMixture, derivatives, free_eases
from fractile.engine.survey.design import Domain
from fractile.engine.survey.variance import Linearised, linearise_cells

_ON_BOUND = 1e-7


@dataclass(frozen=True, eq=False)
class RaschEstimates(MixtureEstimates):
    """The `histogram` is of the rows with every answer; the fit is to all of `answering`."""

    mixture: RaschMixture
    patterns: Patterns = field(kw_only=True)
    answering: Domain = field(kw_only=True)

    @property
    def domain(self) -> Domain:
        return self.answering

    @cached_property
    def on_bound(self) -> Bools:
        p = self.mixture.chances[:, self.patterns.totals.varying]
        return np.asarray((p < _ON_BOUND).all(axis=1) | (p > 1 - _ON_BOUND).all(axis=1))

    @cached_property
    def influence(self) -> Floats:
        """Patterns × the shares and mean probabilities."""
        return self._model_influence @ self._slopes.T

    @cached_property
    def linearised(self) -> Linearised:
        return linearise_cells(self.domain, self.patterns.of_row, self.influence)

    def membership(self) -> Membership:
        totals, classes = self.patterns.totals, self.mixture.classes
        gamma, answered = self._at_fit.gamma[0], totals.masks[totals.mask]
        chances, own = self.mixture.chances, np.eye(classes)
        excess = totals.counts[:, None] - answered @ chances.T
        by_alpha = np.broadcast_to(own, (len(gamma), classes, classes))
        by_joint = [by_alpha, excess[:, :, None] * own, -answered[:, None] * chances]
        slopes = gamma[:, :, None] * (np.concatenate(by_joint, 2) - self._at_fit.scores[0, :, None])
        cell = self.patterns.cell[self.patterns.of_row]
        cells = Cells(cell, slopes, self._model_influence, self.patterns.of_row)
        return Membership(self.domain, gamma[cell], cells)

    @cached_property
    def _at_fit(self) -> Derivatives:
        return derivatives(self.mixture.point[None], self.patterns.totals)

    @property
    def _information(self) -> tuple[Floats, Bools]:
        return self._at_fit.information[0], np.append(self._free, free_eases(self.patterns.totals))

    @cached_property
    def _model_influence(self) -> Floats:
        classes, scores = self.mixture.classes, self._at_fit.scores[0][self.patterns.cell]
        scores[:, :classes] -= self.mixture.shares
        scores[:, 2 * classes :] += self.patterns.owned.T
        return np.asarray(scores @ self._inverse_information)

    @cached_property
    def _slopes(self) -> Floats:
        """The derivatives of the shares and mean probabilities in (α, θ, β)."""
        p = self.mixture.chances
        spread = p * (1 - p) / self.mixture.goods
        own = np.diag(np.append(self.mixture.shares, spread.sum(axis=1)))
        return np.hstack([own, np.vstack([np.zeros_like(spread), spread])])

    @property
    def _unit_covariance(self) -> Floats:
        return self._slopes @ self._inverse_information @ self._slopes.T
