"""Class profiles: class probabilities and columns in, tables and figures out.

parts = class_profiles(sample, {ALL: Membership(domain, probabilities)}, ["pce", "region"], run)
"""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from fractile.core.analysis import Run
from fractile.core.sample import Sample
from fractile.engine.arrays import Bools
from fractile.engine.classes.membership import Membership
from fractile.engine.classes.profiles import Profile, Profiler
from fractile.engine.classes.repeats import Assignments, Repeats, can_assign
from fractile.engine.progress import Progress
from fractile.engine.survey.intervals import proportion_interval
from fractile.results.figures import Figure
from fractile.results.tables import Table
from fractile.shared.classes.profile_display import ASSIGNED, CORRECTED, PERCENTILES, displayed
from fractile.shared.classes.traits import Trait, read_traits

__all__ = ["Membership", "Trait", "class_profiles"]


def class_profiles(
    sample: Sample,
    groups: Mapping[str, Membership],
    columns: Sequence[str],
    run: Run,
    *,
    inside: Sequence[str] = (),
    traits: Sequence[Trait] = (),
    assignments: int = 100,
    progress: Progress | None = None,
) -> list[Table | Figure]:
    """The section "Profiles". Tables cover every group; figures show the first.

    Columns `inside` the model get no correction. `traits` are described before the columns.
    """
    traits = [*traits, *read_traits(sample, columns, inside)]
    if not traits:
        return []
    if assignments and not all(can_assign(each.domain) for each in groups.values()):
        sample.note(
            "The frequencies are too large to assign observations one by one. Profiles are the "
            "exact long-run average of such assignments, and no spread over repeats is given."
        )
    frames: dict[Trait, list[pl.DataFrame]] = {}
    for (label, membership), part in (progress or run.progress).each(list(groups.items())):
        repeated = Assignments(membership, assignments, run.seed, run.workers)
        for trait, step in part.each([t for t in traits if t.known[membership.domain.rows].any()]):
            frame = _described(membership, trait, repeated, step)
            frames.setdefault(trait, []).append(
                frame.select(pl.lit(label).alias("group"), pl.all())
            )
    return (
        displayed([pl.concat(own) for own in frames.values()], membership.classes) if frames else []
    )


def _described(
    membership: Membership, trait: Trait, repeated: Assignments, progress: Progress
) -> pl.DataFrame:
    rows = membership.domain.rows
    known, columns = trait.known[rows], trait.columns(rows)
    p = np.array([] if trait.levels else PERCENTILES) / 100

    def estimated(corrected: bool, part: Progress) -> Profile:
        profiler = Profiler(membership, known, corrected)
        if trait.levels:
            shares = profiler.means(columns, part)
            return shares if corrected else _as_shares(shares, membership, known)
        means = profiler.means(columns, part.part(0, 0.2))
        percentiles = profiler.percentiles(columns[0], p, part.part(0.2, 1))
        return Profile(*(np.vstack(pair) for pair in zip(means, percentiles, strict=True)))

    repeats = repeated.describe(columns, known, p, progress.part(0, 0.7))
    frame = _frame(trait, ASSIGNED, estimated(False, progress.part(0.7, 0.85)), repeats)
    if not trait.outside or membership.classes == 1:
        return frame
    unrepeated = Repeats(*np.full((2, *repeats.mean.shape), np.nan))
    corrected = estimated(True, progress.part(0.85, 1))
    return pl.concat([frame, _frame(trait, CORRECTED, corrected, unrepeated)])


def _as_shares(means: Profile, membership: Membership, known: Bools) -> Profile:
    """With intervals that stay inside [0, 1]."""
    domain = membership.domain
    sizes = domain.effective_size * (domain.weights * known) @ membership.probabilities
    freedom = domain.design.degrees_of_freedom
    bounds = proportion_interval(means.estimate, means.se, freedom, np.maximum(sizes, 1))
    return Profile(means.estimate, means.se, *np.where(np.isnan(means.se), np.nan, bounds))


def _frame(trait: Trait, method: str, profile: Profile, repeats: Repeats) -> pl.DataFrame:
    count, classes = profile.estimate.shape
    statistics = ["share"] * count if trait.levels else ["mean", *(f"p{p}" for p in PERCENTILES)]
    return pl.DataFrame(
        {
            "variable": trait.name,
            "label": trait.title,
            "statistic": [each for each in statistics for _ in range(classes)],
            "level": [each for each in trait.levels or [""] * count for _ in range(classes)],
            "method": method,
            "class": np.tile(np.arange(1, classes + 1), count),
            **{name: values.ravel() for name, values in profile._asdict().items()},
            "repeat_mean": repeats.mean.ravel(),
            "repeat_sd": repeats.spread.ravel(),
        }
    )
