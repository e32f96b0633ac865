"""The study `poverty-map-study`."""

from typing import ClassVar

from fractile.analyses.poverty_map.analysis import PovertyMap
from fractile.analyses.poverty_map.study.options import PovertyMapStudyOptions
from fractile.core.analysis import Findings, Run, Study
from fractile.text import say


class PovertyMapStudy(PovertyMapStudyOptions, Study):
    """Section 4 of Elbers and van der Weide (2014), for every method, or a clustered country."""

    name: ClassVar[str] = "poverty-map-study"
    title: ClassVar[str] = say("Poverty map: simulation study")
    question: ClassVar[str] = say("How far off is each mapping method when errors are not normal?")
    citations: ClassVar[tuple[str, ...]] = PovertyMap.citations

    @classmethod
    def warm_up(cls) -> None:
        PovertyMap.warm_up()

    def study(self, run: Run) -> Findings:
        from fractile.analyses.poverty_map.study import estimation, figures, tables, text

        guide = say(
            "RMSE is the typical distance between an area's estimated poverty rate and its true "
            "one, and bias is how far the estimates run high or low on average."
        )
        if self.survey == "clustered":
            clustered = estimation.simulate_clustered(self, run)
            return Findings(
                text.clustered_headline(clustered),
                [figures.clustered_figure(clustered), *tables.clustered_tables(clustered)],
                text.clustered_method(self),
                main=("rmse", "rmse_by_line", *["coverage"] * (self.bootstrap > 0)),
                guide=guide,
            )
        found = estimation.simulate(self, run)
        return Findings(
            text.headline(found),
            [*figures.study_figures(found), *tables.study_tables(found)],
            text.method(self),
            guide=guide,
        )
