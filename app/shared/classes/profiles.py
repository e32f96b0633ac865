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
from fractile.results.tables import Table
from fractile.shared.classes.profile_display import ASSIGNED, CORRECTED, PERCENTILES, displayed
from fractile.shared.classes.variables import ProfileVariable, read_variables
from fractile.text import say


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
    frames: dict[ProfileVariable, list[pl.DataFrame]] = {}
    for (label, membership), part in (progress or run.progress).each(list(groups.items())):
        repeated = Assignments(membership, assignments, run.seed, run.workers)
        for variable, step in part.each(
            [t for t in variables if t.known[membership.domain.rows].any()]
        ):
            frame = _described(membership, variable, repeated, step)
            frames.setdefault(variable, []).append(
                frame.select(pl.lit(label).alias("group"), pl.all())
            )
    whole = {variable: pl.concat(own) for variable, own in frames.items()}
    return displayed(whole, membership.classes, ordered) if whole else []


def any_corrected(parts: Sequence[Table | Figure]) -> bool:
    """Whether the section that `class_profiles` made holds a corrected profile."""
    return any(
        isinstance(part, Table) and part.name == "profiles" and CORRECTED in part.frame["method"]
        for part in parts
    )


def _described(
    membership: Membership, variable: ProfileVariable, repeated: Assignments, progress: Progress
) -> pl.DataFrame:
    rows = membership.domain.rows
    known, columns = variable.known[rows], variable.columns(rows)
    p = np.array([] if variable.levels else PERCENTILES) / 100

    def estimated(corrected: bool, part: Progress) -> Profile:
        profiler = Profiler(membership, known, corrected)
        if variable.levels:
            return profiler.shares(columns, part)
        means = profiler.means(columns, part.part(0, 0.2))
        percentiles = profiler.percentiles(columns[0], p, part.part(0.2, 1))
        return Profile(*(np.vstack(pair) for pair in zip(means, percentiles, strict=True)))

    repeats = repeated.describe(columns, known, p, progress.part(0, 0.7))
    frame = _frame(variable, ASSIGNED, estimated(False, progress.part(0.7, 0.85)), repeats)
    if not variable.outside or membership.classes == 1:
        return frame
    unrepeated = Repeats(*np.full((2, *repeats.mean.shape), np.nan))
    corrected = estimated(True, progress.part(0.85, 1))
    return pl.concat([frame, _frame(variable, CORRECTED, corrected, unrepeated)])


def _frame(
    variable: ProfileVariable, method: str, profile: Profile, repeats: Repeats
) -> pl.DataFrame:
    count, classes = profile.estimate.shape
    statistics = ["share"] * count if variable.levels else ["mean", *(f"p{p}" for p in PERCENTILES)]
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
