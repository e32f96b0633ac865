"""From a sample to the findings of `consumption-classes`."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from fractile.analyses.consumption_classes import choice, distributions, summary, wording
from fractile.analyses.consumption_classes.analysis import ConsumptionClasses
from fractile.analyses.consumption_classes.fitting import GroupFit, compared, fit_groups
from fractile.analyses.consumption_classes.ownership import SECTION, from_count, from_items
from fractile.core.analysis import Findings, Run
from fractile.core.sample import Sample
from fractile.engine.classes.membership import Assigner
from fractile.engine.consumption.kmeans import kmeans
from fractile.engine.parallel import stream
from fractile.engine.survey.design import Domain
from fractile.results.tables import Column, Table
from fractile.shared.classes.names import class_column, membership_columns, membership_looks
from fractile.shared.classes.profiles import class_profiles

_STAGE = 3


def findings(options: ConsumptionClasses, sample: Sample, run: Run) -> Findings:
    run.progress.update(0, "Counting the goods owned")
    if options.count:
        ownership = from_count(sample, options.count, options.goods_counted)
    else:
        ownership = from_items(sample, options.items, options.owns)
    groups = fit_groups(
        sample,
        ownership.counts,
        goods=options.goods_counted,
        classes=None if options.classes == "auto" else options.classes,
        starts=options.starts,
        run=run,
        progress=run.progress.part(0.05, 0.2, "Fitting the classes"),
    )
    wording.warn_of_faults(sample, groups)
    wording.note_the_fit(sample, groups)
    tested = 0.7 if options.bootstrap else 0.2
    testing = run.progress.part(0.2, tested, "Testing the number of classes")
    tests = choice.bootstrap_tables(groups, options.bootstrap, run, testing)
    profiles = class_profiles(
        sample,
        {group.label: group.chosen.membership() for group in groups},
        options.profile,
        run,
        inside=[options.count] if options.count else options.items,
        traits=ownership.traits,
        assignments=options.assignments,
        progress=run.progress.part(tested, 0.95, "Describing the classes"),
    )
    unit = "people" if sample.declared.size else "households"
    fit_title = "Observed and fitted goods owned" + (", all groups" if len(groups) > 1 else "")
    return Findings(
        wording.headline(groups, unit, chosen_by_bic=options.classes == "auto"),
        [
            *summary.shares_figures(groups, unit),
            distributions.fit_figure(groups[0], unit, "fit", fit_title, "Summary"),
            summary.classes_table(groups, unit),
            summary.estimates_table(groups),
            choice.criteria_figure(groups),
            choice.models_table(groups),
            *tests,
            *distributions.density_parts(groups, unit),
            *distributions.responsibility_parts(groups),
            *profiles,
            *summary.difference_tables(groups),
            distributions.kmeans_table(groups),
            *ownership.tables,
            _households(sample, groups, options.ids, run.seed),
        ],
        wording.method(options, groups),
    )


def _households(sample: Sample, groups: Sequence[GroupFit], ids: Sequence[str], seed: int) -> Table:
    """Each row is classed by its own group's model."""
    own, classes = compared(groups), groups[0].mixture.classes

    def rows(at: int, group: GroupFit) -> pl.DataFrame:
        membership, counts = group.chosen.membership(), group.histogram.counts
        assigner = Assigner(membership, np.arange(len(counts)))
        return pl.DataFrame(
            {"goods": pl.Series(counts)}
            | membership_columns(membership.probabilities)
            | {
                "assigned_class": pl.Series(assigner.draw(stream(seed, _STAGE, at)) + 1),
                "kmeans_class": pl.Series(kmeans(group.histogram.observed, classes)[counts] + 1),
            }
        ).select(pl.lit(group.label).alias("group"), pl.all())

    frame = pl.concat(rows(at, group) for at, group in enumerate(own))
    domain = Domain(sample.design, np.concatenate([each.histogram.domain.rows for each in own]))
    return Table(
        "households",
        "Each household's class",
        sample.per_row(ids, domain, frame.drop(["group"] if len(groups) == 1 else []).to_dict()),
        SECTION,
        "One row for each row of the data; those left out are empty. The assigned class is one "
        "random assignment in proportion to the probabilities.",
        dict.fromkeys(ids, Column(style="plain"))
        | membership_looks(classes)
        | {
            "assigned_class": class_column(classes, "Assigned class"),
            "kmeans_class": class_column(classes, "K-means class"),
        },
        printed=False,
    )
