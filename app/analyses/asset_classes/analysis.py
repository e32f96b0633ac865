"""`asset-classes`: what it is called, and the steps of a run."""

from typing import ClassVar

from fractile.analyses.asset_classes.options import AssetOptions
from fractile.core.analysis import Analysis, Findings, Run
from fractile.core.sample import Sample
from fractile.text import say

_MAIN = ("estimates", "shares", "modal_responses", "choice")


class AssetClasses(AssetOptions, Analysis):
    """Socio-economic classes from binary, ordinal and nominal items (McParland and others)."""

    name: ClassVar[str] = "asset-classes"
    title: ClassVar[str] = say("Asset classes")
    question: ClassVar[str] = say("Which socio-economic groups do mixed asset items reveal?")
    citations: ClassVar[tuple[str, ...]] = (
        "McParland, D., Gormley, I. C., McCormick, T. H., Clark, S. J., Kabudula, C. W. and "
        "Collinson, M. A. (2014). Clustering South African households based on their asset status "
        "using latent variable models. Annals of Applied Statistics 8(2), 747–776.",
        "Filmer, D. and Pritchett, L. H. (2001). Estimating wealth effects without expenditure "
        "data—or tears. Demography 38(1), 115–132.",
    )

    @classmethod
    def warm_up(cls) -> None:
        from fractile.engine.assets.trial import sampled_share

        sampled_share(50, 2)

    def compute(self, sample: Sample, run: Run) -> Findings:
        from fractile.analyses.asset_classes.estimation.estimates import estimate
        from fractile.analyses.asset_classes.figures import all_figures, live_traces
        from fractile.analyses.asset_classes.inputs.survey import read_survey
        from fractile.analyses.asset_classes.tables import all_tables
        from fractile.analyses.asset_classes.text.headline import guide, headline, method
        from fractile.analyses.asset_classes.text.labels import SECTIONS
        from fractile.analyses.asset_classes.text.warnings import warn_of_results
        from fractile.shared.classes.profiles import class_profiles
        from fractile.shared.groups.sections import in_sections

        survey = read_survey(self, sample, self.name)
        found = estimate(self, sample, survey, run, run.progress.part(0, 0.97), live_traces)
        warn_of_results(self, sample, found)
        describing = run.progress.part(0.97, 1, say("Describing the classes"))
        inside = [item.name for item in survey.items]
        profiles = class_profiles(
            sample,
            found.memberships(),
            self.profile,
            run,
            inside=inside,
            ordered=bool(found.model.ordered),
            progress=describing,
        )
        parts = [
            *all_figures(self, found, sample.unit),
            *all_tables(found, sample, self.ids),
            *profiles,
        ]
        return Findings(
            headline(found, sample.unit),
            in_sections(SECTIONS, parts),
            method(self, found),
            inputs=survey.checksums,
            model=found.model.to_values(),
            main=[name for name in _MAIN if any(part.name == name for part in parts)],
            guide=guide(found),
        )
