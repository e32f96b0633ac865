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
    )

    @classmethod
    def warm_up(cls) -> None:
        from fractile.engine.consumption.search import warm_up

        warm_up()

    def compute(self, sample: Sample, run: Run) -> Findings:
        from fractile.analyses.consumption_classes import figures, tables
        from fractile.analyses.consumption_classes.estimation import estimate
        from fractile.analyses.consumption_classes.inputs.ownership import read_ownership
        from fractile.analyses.consumption_classes.text.headline import headline
        from fractile.analyses.consumption_classes.text.method import method
        from fractile.analyses.consumption_classes.text.warnings import warn_of_results
        from fractile.shared.classes.profiles import any_corrected, class_profiles

        run.progress.update(0, say("Counting the goods owned"))
        ownership = read_ownership(self, sample)
        fitted = 0.7 if self.bootstrap else 0.2
        found = estimate(self, sample, ownership.counts, run, run.progress.part(0.05, fitted))
        warn_of_results(sample, found)
        profiles = class_profiles(
            sample,
            {group.label: group.chosen.membership() for group in found.groups},
            self.profile,
            run,
            inside=[self.count] if self.count else self.items,
            variables=ownership.variables,
            assignments=self.assignments,
            progress=run.progress.part(fitted, 0.95, say("Describing the classes")),
        )
        unit = sample.unit
        parts = [
            *figures.summary_figures(found, unit),
            tables.classes_table(found, unit),
            tables.estimates_table(found),
            figures.criteria_figure(found),
            *tables.choice_tables(found, self.bootstrap),
            *figures.density_figures(found, unit),
            tables.frequencies_table(found, unit),
            figures.responsibilities_figure(found),
            tables.responsibilities_table(found),
            *profiles,
            *tables.difference_tables(found),
            tables.kmeans_table(found),
            *tables.goods_tables(sample, ownership),
            tables.households_table(sample, found, self.ids, run.seed),
        ]
        described = method(self, found, profiled=bool(profiles), corrected=any_corrected(profiles))
        return Findings(headline(self, found, unit), parts, described)
