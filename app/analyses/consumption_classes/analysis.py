"""`consumption-classes`: what it is called, and the steps of a run."""

from typing import ClassVar

from fractile.analyses.consumption_classes.options import ConsumptionOptions
from fractile.core.analysis import Analysis, Findings, Run
from fractile.core.sample import Sample
from fractile.text import say


class ConsumptionClasses(ConsumptionOptions, Analysis):
    """Classes of households, from a mixture of binomials for the number of goods they own."""

    name: ClassVar[str] = "consumption-classes"
    title: ClassVar[str] = say("Consumption classes")
    question: ClassVar[str] = say(
        "Which classes does durable ownership reveal, and how large are they?"
    )
    citations: ClassVar[tuple[str, ...]] = (
        "Maitra, S. (2022). Mixture models: Identifying consumption classes in "
        "post-liberalization India. York University, Toronto.",
        "Bolck, A., Croon, M. and Hagenaars, J. (2004). Estimating latent structure models with "
        "categorical variables: One-step versus three-step estimators. "
        "Political Analysis 12, 3–27.",
        "Lindsay, B., Clogg, C. C. and Grego, J. (1991). Semiparametric estimation in the Rasch "
        "model and related exponential response models, including a simple latent class model "
        "for item analysis. Journal of the American Statistical Association 86, 96–107.",
    )

    @classmethod
    def warm_up(cls) -> None:
        from fractile.engine.consumption.search import warm_up

        warm_up()

    def compute(self, sample: Sample, run: Run) -> Findings:
        from fractile.analyses.consumption_classes import figures
        from fractile.analyses.consumption_classes.estimation.classes import estimate
        from fractile.analyses.consumption_classes.estimation.doubts import doubts
        from fractile.analyses.consumption_classes.inputs.ownership import read_ownership
        from fractile.analyses.consumption_classes.tables import classes as tables
        from fractile.analyses.consumption_classes.tables.doubts import (
            left_out_tables,
            smooth_tables,
        )
        from fractile.analyses.consumption_classes.tables.households import (
            goods_tables,
            households_table,
        )
        from fractile.analyses.consumption_classes.text.doubts import warn_of_doubts
        from fractile.analyses.consumption_classes.text.headline import headline
        from fractile.analyses.consumption_classes.text.labels import GUIDE
        from fractile.analyses.consumption_classes.text.method import method
        from fractile.analyses.consumption_classes.text.warnings import warn_of_results
        from fractile.shared.classes.profiles import any_corrected, class_profiles
        from fractile.shared.classes.rounds import join_rounds, ordered_groups

        run.progress.update(0, say("Counting the goods owned"))
        rounds = join_rounds(sample, self.rounds, self.round_order)
        ownership = read_ownership(self, sample)
        groups = ordered_groups(sample, rounds, self.round_order)
        fitted = 0.7 if self.bootstrap else 0.3
        found = estimate(self, groups, ownership, run, run.progress.part(0.05, fitted - 0.1))
        checking = run.progress.part(fitted - 0.1, fitted, say("Checking the classes"))
        checked = doubts(self, found, ownership.goods, run.seed, checking)
        warn_of_doubts(sample, self, found, checked)
        warn_of_results(sample, found)
        profiles = class_profiles(
            sample,
            {group.label: group.chosen.membership() for group in found.shown},
            self.profile,
            run,
            inside=[self.count] if self.count else self.items,
            variables=ownership.variables,
            assignments=self.assignments,
            progress=run.progress.part(fitted, 0.95, say("Describing the classes")),
        )
        unit, titles = sample.unit, ownership.goods.titles if ownership.goods else ()
        parts = [
            *figures.summary_figures(found, unit),
            tables.classes_table(found, unit),
            tables.estimates_table(found),
            figures.criteria_figure(found),
            *tables.choice_tables(found, self.bootstrap),
            *smooth_tables(found, checked),
            *figures.left_out_figures(found, checked, titles, unit),
            *left_out_tables(found, checked, self.items, titles),
            *figures.density_figures(found, unit),
            tables.frequencies_table(found, unit),
            figures.responsibilities_figure(found),
            tables.responsibilities_table(found),
            *profiles,
            *tables.difference_tables(found),
            tables.kmeans_table(found),
            *goods_tables(sample, ownership),
            households_table(sample, found, ownership, self.ids, run.seed),
        ]
        described = method(self, found, profiled=bool(profiles), corrected=any_corrected(profiles))
        said = headline(self, found, unit, smooth=bool(checked.smooth and checked.smooth.wins))
        return Findings(said, parts, described, main=("classes", "share", "fit"), guide=GUIDE)
