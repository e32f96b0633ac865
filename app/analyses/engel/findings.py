"""Runs `engel` and puts its results together."""

import numpy as np
import polars as pl

from fractile.analyses.engel import wording
from fractile.analyses.engel.analysis import Engel
from fractile.analyses.engel.bias_views import bias_chart
from fractile.analyses.engel.charts import Charts
from fractile.analyses.engel.diagnosis import diagnose
from fractile.analyses.engel.from_tables import from_tables
from fractile.analyses.engel.layouts import find_layout
from fractile.analyses.engel.outcomes import Fitted
from fractile.analyses.engel.tabulation import TRUTHS, Tables
from fractile.core.analysis import Findings, Run
from fractile.core.sample import Sample
from fractile.engine.engel.families import FAMILIES
from fractile.engine.errors import InputError
from fractile.results.figures import Figure
from fractile.results.tables import ALL, Table
from fractile.text import estimate_text, number_text
from fractile.text.words import counted

_ERRORS = {
    "design": "Standard errors are linearised and follow the survey design; they allow for the "
    "median and the class limits being estimated.",
    "subsamples": "Standard errors come from the spread of independent subsamples, with t "
    "intervals on one degree of freedom fewer than there are subsamples.",
    "assumed scatter": "Standard errors are Iyengar's, for a simple random sample, widened for an "
    "assumed lognormal scatter of households about the curve.",
    "lower bound": "Standard errors are Iyengar's, which assume that every household lies on the "
    "curve. They are lower bounds.",
    "none": "Class means alone support no standard errors.",
}


def findings(options: Engel, sample: Sample, run: Run) -> Findings:
    family = FAMILIES[options.distribution]
    if layout := find_layout(options, sample):
        fitted = from_tables(options, sample, layout, run.progress)
    else:
        # Tables need no compiled code, so they do not wait for it to load.
        from fractile.analyses.engel.from_households import from_households

        fitted = from_households(options, sample, run)
    if not any(fitted.each()):
        raise InputError("Every item is blank in the rows in use. Pick other items.")
    diagnose(sample, fitted, family)
    tables, charts = Tables(fitted, family), Charts(options, fitted)
    elasticities, shown = tables.elasticities(), charts.outcome
    shape, edges = float(shown.fit.values["shape"]), shown.fit.classes.edges
    bias = bias_chart(family, shape, {"": edges}, TRUTHS, "Bias")
    parts: list[Table | Figure] = [
        charts.elasticities(),
        elasticities,
        tables.inequality(),
        *tables.differences(),
        charts.engel_curves(),
        charts.concentration_curves(),
        charts.semilog(),
        tables.classes(),
        tables.estimators(),
        tables.parameters(),
        charts.probit(),
        tables.fit(),
        tables.constancy(),
        bias.model_copy(update={"title": bias.title + charts.of_group}),
        tables.bias(),
        tables.estimates(),
    ]
    headline = _headline(fitted, shown.group, elasticities.frame)
    return Findings(headline, parts, _method(options, fitted))


def _headline(fitted: Fitted, group: str, elasticities: pl.DataFrame) -> str:
    rows = elasticities.filter(group=group).drop_nulls("estimate").sort("estimate")
    place = f" in {group}" * (group != ALL)
    if rows.is_empty():
        return f"No elasticity could be estimated{place}; the warnings say why."

    def described(at: int) -> str:
        row = rows.fill_null(np.nan).row(at, named=True)
        figure = (
            estimate_text(row["estimate"], row["se"], row["lower"], row["upper"])
            if row["upper"] - row["lower"] > 1e-9
            else number_text(row["estimate"], 2)
        )
        return f"{figure} for {fitted.titles[row['item']]}"

    if len(rows) == 1:
        text = f"The elasticity{place} is {described(0)}."
    else:
        text = f"Elasticities{place} run from {described(0)} to {described(-1)}."
    if luxuries := (rows["kind"] == "luxury").sum() * (len(rows) > 1):
        verb = counted(int(luxuries), "is clearly a luxury", "are clearly luxuries")
        text += f" Of {len(rows)} items, {verb}."
    if group != ALL and len(fitted.outcomes) > 1:
        text += f" Results for {counted(len(fitted.outcomes) - 1, 'other group')} follow."
    return text


def _method(options: Engel, fitted: Fitted) -> str:
    source = (
        f"household rows, grouped into {options.fractiles} fractile classes for the class-based "
        "estimators"
        if fitted.errors == "design"
        else "class means, interpolated within the model where no class ends at the median"
    )
    return (
        "Each elasticity was estimated by Iyengar's (1964) median split, from the poorer half's "
        f"shares of total spending and of spending on the item. It assumes that the total is "
        f"{wording.FAMILIES[options.distribution]} and that the elasticity is constant. People who "
        f"bought none of an item are included. The shares come from {source}. "
        + _ERRORS[fitted.errors]
    )
