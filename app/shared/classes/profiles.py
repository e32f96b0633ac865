"""Class profiles: class probabilities and columns in, tables and figures out.

parts = class_profiles(sample, {ALL: Membership(domain, probabilities)}, ["pce", "region"], run)
"""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from fractile.core.analysis import Run
from fractile.core.sample import Sample
from fractile.engine.classes.membership import Membership
from fractile.engine.classes.profiles import Profile, Profiler
from fractile.engine.classes.repeats import Assignments, Repeats, can_assign
from fractile.engine.progress import Progress
from fractile.results.figures import Figure
from fractile.results.tables import ALL, Table
from fractile.shared.classes.profile_display import (
    ASSIGNED,
    CORRECTED,
    PERCENTILES,
    SPREAD,
    displayed,
)
from fractile.shared.classes.variables import ProfileVariable, read_variables
from fractile.text import Text, listed, say

_STRAY = 0.02  # by chance, the estimate of a share near 0 or 1 falls a little beyond it


def class_profiles(
    sample: Sample,
    groups: Mapping[str, Membership],
    columns: Sequence[str],
    run: Run,
    *,
    inside: Sequence[str] = (),
    variables: Sequence[ProfileVariable] = (),
    assignments: int = 100,
    ordered: bool = True,
    progress: Progress | None = None,
) -> list[Table | Figure]:
    """The section "Profiles". Tables cover every group; figures show the first.

    Columns `inside` the model get no correction. `variables` are described before the columns.
    """
    variables = [*variables, *read_variables(sample, columns, inside)]
    if not variables:
        return []
    if assignments and not all(can_assign(each.domain) for each in groups.values()):
        sample.note(
            say(
                "The frequencies are too large to assign observations one by one. Profiles are the "
                "exact long-run average of such assignments, and no spread over repeats is given."
            )
        )
    withheld: dict[ProfileVariable, list[str]] = {}
    frames: dict[ProfileVariable, list[pl.DataFrame]] = {}
    for (label, membership), part in (progress or run.progress).each(list(groups.items())):
        repeated = Assignments(membership, assignments, run.seed, run.workers)
        for variable, step in part.each(
            [t for t in variables if t.known[membership.domain.rows].any()]
        ):
            frame, refuted = _described(membership, variable, repeated, step)
            if refuted:
                withheld.setdefault(variable, []).append(label)
            frames.setdefault(variable, []).append(
                frame.select(pl.lit(label).alias("group"), pl.all())
            )
    whole = {variable: pl.concat(own) for variable, own in frames.items()}
    reasons = {
        variable: _withheld(variable, own, len(groups)) for variable, own in withheld.items()
    }
    for reason in dict.fromkeys(reasons.values()):
        sample.warn(reason)
    return displayed(whole, membership.classes, ordered, reasons) if whole else []


def _withheld(variable: ProfileVariable, labels: Sequence[str], groups: int) -> Text:
    reason = say(
        "The corrected profile of '{column}' is withheld: it gives impossible values, such as a "
        "share outside 0–100%. The correction assumes that the column is unrelated to what a "
        "household owns within a class, and here it is not. Read the assigned profile.",
        column=variable.name,
    )
    names = listed(say("All") if label == ALL else label for label in labels)
    return say("In {groups}: {warning}", groups=names, warning=reason) if groups > 1 else reason


def any_corrected(parts: Sequence[Table | Figure]) -> bool:
    """Whether the section that `class_profiles` made holds a corrected profile."""
    return any(
        isinstance(part, Table) and part.name == "profiles" and CORRECTED in part.frame["method"]
        for part in parts
    )


def _described(
    membership: Membership, variable: ProfileVariable, repeated: Assignments, progress: Progress
) -> tuple[pl.DataFrame, bool]:
    """The rows of `profiles`, and whether the corrected ones were refuted and so left out."""
    rows = membership.domain.rows
    known, columns = variable.known[rows], variable.columns(rows)
    p = np.array([] if variable.levels else PERCENTILES) / 100
    statistics = variable.statistics or ["mean", *(f"p{rank}" for rank in PERCENTILES)]

    def estimated(profiler: Profiler, part: Progress) -> Profile:
        if variable.levels:
            return (profiler.means if variable.amounts else profiler.shares)(columns, part)
        means = profiler.means(columns, part.part(0, 0.2))
        percentiles = profiler.percentiles(columns[0], p, part.part(0.2, 1))
        return Profile(*(np.vstack(pair) for pair in zip(means, percentiles, strict=True)))

    repeats = repeated.describe(columns, known, p, progress.part(0, 0.7))
    assigner = Profiler(membership, known, False)
    assigned = estimated(assigner, progress.part(0.7, 0.85))
    frames = [_frame(variable, ASSIGNED, statistics, assigned, repeats)]
    if not variable.levels:
        frames.append(_frame(variable, ASSIGNED, SPREAD, assigner.spread(columns[0])))
    if not variable.outside or membership.classes == 1 or not membership.own:
        return pl.concat(frames), False
    corrector = Profiler(membership, known, True)
    corrected = estimated(corrector, progress.part(0.85, 1))
    bounds = (0, 1) if variable.levels else (columns[0, known].min(), columns[0, known].max())
    if corrected.refuted(*bounds).any() or (
        not variable.levels and corrector.has_impossible_distribution(columns[0])
    ):
        return pl.concat(frames), True
    allowed = _STRAY if variable.levels else 0
    possible = Profile(*np.where(corrected.beyond(*bounds) > allowed, np.nan, corrected))
    return pl.concat([*frames, _frame(variable, CORRECTED, statistics, possible)]), False


def _frame(
    variable: ProfileVariable,
    method: str,
    statistics: Sequence[str],
    profile: Profile,
    repeats: Repeats | None = None,
) -> pl.DataFrame:
    count, classes = profile.estimate.shape
    repeats = repeats or Repeats(*np.full((2, count, classes), np.nan))
    return pl.DataFrame(
        {
            "variable": variable.name,
            "label": variable.title,
            "statistic": [each for each in statistics for _ in range(classes)],
            "level": [each for each in variable.levels or [""] * count for _ in range(classes)],
            "method": method,
            "class": np.tile(np.arange(1, classes + 1), count),
            **{name: values.ravel() for name, values in profile._asdict().items()},
            "repeat_mean": repeats.mean.ravel(),
            "repeat_sd": repeats.spread.ravel(),
        }
    )
