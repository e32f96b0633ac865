"""What lies behind a change in poverty between two rounds, 0 and 1.

Let P(s, t) be poverty with round s's mean μ and round t's Lorenz curve, at round 0's line z. It is
round t's poverty at the line z·μ_t / μ_s. Datt and Ravallion (1992) have

    growth   P(1, 0) − P(0, 0)      redistribution   P(0, 1) − P(0, 0)

and a residual, of which Shapley's rule gives half to each (Shorrocks 2013). Where round 1 has a
line of its own, the move to that line is one more part.

With groups' shares n of the people, Ravallion and Huppi (1991) have

    ΔP = Σ n₀·ΔP_g  +  Σ P_g0·Δn  +  Σ ΔP_g·Δn      within groups, population shift, interaction

The growth incidence curve is (q₁(p) / q₀(p))^(1 / years) − 1, for the quantiles q (Ravallion and
Chen 2003). Errors include those of the means, of relative lines, and of any shared clusters.

The shift and the interaction are sums of products a·Δn whose factors may both be near 0, where
linearising fails. Their variances gain the second-order term Σ var(a)·var(Δn) (Goodman 1960).
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fractile.engine.arrays import Floats
from fractile.engine.survey.design import joint_degrees_of_freedom
from fractile.engine.survey.freedom import welch_freedom
from fractile.engine.survey.intervals import t_interval
from fractile.engine.welfare.incomes import Incomes
from fractile.engine.welfare.quantities import ZERO, Basics, Bounded, Quantity, bounded
from fractile.engine.welfare.thresholds import Thresholds

GROWTH = (
    *("change", "growth", "redistribution", "residual"),
    *("shapley_growth", "shapley_redistribution", "line"),
)
SECTORAL = ("change", "within_groups", "population_shift", "interaction")


class Round(NamedTuple):
    incomes: Incomes
    line: Sequence[float] | Thresholds  # just one
    groups: Mapping[str, Incomes] = {}  # they divide the round


def growth_and_redistribution(first: Round, second: Round) -> Bounded:
    """The head count, gap and severity × `GROWTH`."""
    before, after = first.incomes, second.incomes
    basics, rows = Basics.of(before.domain.design, smooth=False), []
    (z,), (later,) = basics.lines(first.line), basics.lines(second.line)
    moved = first.line != second.line
    means = basics.mean(before), basics.mean(after)
    for power in range(3):
        start, anchored = (basics.poverty(each, z, power) for each in (before, after))
        end = basics.poverty(after, later, power) if moved else anchored
        growth = basics.poverty(before, z * (means[0] / means[1]), power) - start
        spread = basics.poverty(after, z * (means[1] / means[0]), power) - start
        residual = anchored - start - growth - spread
        shapley = growth + residual * 0.5, spread + residual * 0.5
        parts = [end - start, growth, spread, residual, *shapley, end - anchored]
        rows.append(_between(parts, before, after))
    return Bounded.stacked(rows)


def sectoral(first: Round, second: Round, names: Sequence[str]) -> Bounded:
    """The head count, gap and severity × (`SECTORAL`, then the part within each named group).

    A group that one round lacks is taken to have kept its poverty, so it only shifts people.
    """
    basics, rounds, rows = Basics.of(first.incomes.domain.design), (first, second), []
    lines = [basics.lines(each.line)[0] for each in rounds]
    people = [basics.people(each.incomes) for each in rounds]
    shares = [
        {name: basics.people(group) / everyone for name, group in each.groups.items()}
        for each, everyone in zip(rounds, people, strict=True)
    ]

    def variance(quantity: Quantity) -> float:
        """For the second-order term, which replicates hold already."""
        return 0 if basics.replicated else bounded([quantity], first.incomes.domain).errors[0] ** 2

    moves = {name: shares[1].get(name, ZERO) - shares[0].get(name, ZERO) for name in names}
    of_moves = {name: variance(move) for name, move in moves.items()}
    for power in range(3):
        within, shift, interaction, more = [], ZERO, ZERO, np.zeros(len(SECTORAL))
        for name in names:
            known = [
                basics.poverty(each.groups[name], z, power)
                for each, z in zip(rounds, lines, strict=True)
                if name in each.groups
            ]
            change = known[-1] - known[0]
            within.append(shares[0].get(name, ZERO) * change)
            shift += known[0] * moves[name]
            interaction += change * moves[name]
            more[2:] += of_moves[name] * np.array([variance(known[0]), variance(change)])
        inside = sum(within, ZERO)
        sums = [inside + shift + interaction, inside, shift, interaction]
        parts = [_between(sums, first.incomes, second.incomes, more)]
        parts += [_between([each], first.incomes, second.incomes) for each in within]
        rows.append(Bounded.joined(parts))
    return Bounded.stacked(rows)


def growth_incidence(before: Incomes, after: Incomes, levels: Floats, years: float) -> Bounded:
    """Growth of the mean, and then of the quantile at each level; NaN unless both are over 0."""
    design = before.domain.design
    means, steps = Basics.of(design), Basics.of(design, smooth=False)
    early, late = steps.quantiles(before, levels), steps.quantiles(after, levels)

    def logged(start: Quantity, end: Quantity) -> Bounded:
        return _between([(end / start).log() * (1 / years)], before, after)

    found = [logged(means.mean(before), means.mean(after))]
    found += [logged(early(k), late(k)) for k in range(len(levels))]
    values, errors, lower, upper = Bounded.joined(found)
    return Bounded(np.expm1(values), errors * np.exp(values), np.expm1(lower), np.expm1(upper))


def _between(
    found: Sequence[Quantity], before: Incomes, after: Incomes, more: Floats | float = 0
) -> Bounded:
    """`more` is added to the variances."""
    domains = before.domain, after.domain
    each = [[domain.degrees_of_freedom] for domain in domains]
    welch = welch_freedom([np.array([1 / domain.effective_size]) for domain in domains], each)
    freedom = min(float(welch[0]), joint_degrees_of_freedom(*domains))
    values, errors, *_ = bounded(found, min(domains, key=lambda domain: domain.has_variance))
    errors = np.sqrt(errors**2 + more)
    return Bounded(values, errors, *t_interval(values, errors, freedom))
