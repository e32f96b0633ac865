"""What a model is judged by before it predicts: scores, collinearity and influence."""

from collections.abc import Iterator, Mapping

import numpy as np
import polars as pl

from fractile.analyses.poverty_map.estimation.estimates import WelfareModel
from fractile.analyses.poverty_map.tables.model import in_given_order, term_names
from fractile.analyses.poverty_map.text.choices import TRANSFORM_NAMES
from fractile.core.sample import Sample
from fractile.engine.selection.validation import scores
from fractile.engine.small_area import diagnostics
from fractile.results.result import Result
from fractile.results.tables import Column, Table
from fractile.shared.areas.names import shown_names
from fractile.text import say, sentences

_MOST_HOUSEHOLDS = 15


def judging_tables(found: WelfareModel, sample: Sample, area_title: str) -> Iterator[Table]:
    yield _scores(found)
    if len(found.model.linear.nested.terms) > 1:
        yield _collinearity(found)
    yield _influential(found, sample, area_title)


def _scores(found: WelfareModel) -> Table:
    linear, lines = found.model.linear, found.options.line
    line = lines[0] if lines else float(np.median(linear.welfare))
    row = {
        "transform": found.model.method.family,
        "terms": len(linear.nested.terms) - 1,
        "households": len(linear.welfare),
        **scores(found.model, line)._asdict(),
        "r_squared": diagnostics.explained_share(linear),
        "area_share": diagnostics.area_share(linear),
        "line": line,
    }
    return _score_table(pl.DataFrame([row]), say("Scores of the model"))


def side_by_side(results: Mapping[str, Result]) -> Table:
    """A row for each result that has scores, under its label."""
    frames = [
        result.tables["scores"].frame.select(pl.lit(label).alias("model"), pl.all())
        for label, result in results.items()
        if "scores" in result.tables
    ]
    frame = pl.concat(frames) if frames else pl.DataFrame(schema={"model": pl.String})
    unlike = len(frames) > 1 and frame["households", "line"].n_unique() > 1
    warning = say("These models differ in their households or lines, so they do not compare.")
    return _score_table(frame, say("Models side by side"), warning if unlike else None)


def _score_table(frame: pl.DataFrame, title: str, warning: str | None = None) -> Table:
    looks = {
        "model": Column(say("Model")),
        "transform": Column(say("Transform"), words=TRANSFORM_NAMES),
        "terms": Column(say("Terms")),
        "households": Column(say("Households")),
        "log_score": Column(say("Log score"), decimals=4),
        "bic": Column(say("BIC"), decimals=0),
        "area_error": Column(say("Error in unseen areas"), "percent", decimals=1),
        "r_squared": Column(say("R²"), decimals=3),
        "area_share": Column(say("Area share of the error variance, ρ"), hidden=True),
        "line": Column(say("Line"), "plain", hidden=True),
    }
    caption = say(
        "The log score (higher is better) and the head count's error (lower) come from areas left "
        "out of the fit; that error includes the survey's own. Like BIC (lower), they compare "
        "between transforms. R² does not."
    )
    return Table("scores", title, frame, say("Model"), sentences(warning, caption), looks)


def _collinearity(found: WelfareModel) -> Table:
    places = found.model.linear.nested.terms[1:]
    order = in_given_order(found, places)
    names, looks = term_names(found, order)
    frame = pl.DataFrame(names).with_columns(
        inflation=found.influence.inflation[[places.index(at) for at in order]]
    )
    looks["inflation"] = Column(say("Variance inflation"), decimals=1)
    caption = say("Above about 10, a term says little that the others do not.")
    title = say("Collinearity")
    return Table("collinearity", title, frame, say("Covariates"), caption, looks)


def _influential(found: WelfareModel, sample: Sample, area_title: str) -> Table:
    survey, own = found.survey, found.influence
    top = np.argsort(-own.distances, kind="stable")[:_MOST_HOUSEHOLDS]
    frame = pl.DataFrame(
        {
            "row": sample.data.row_numbers[survey.rows[top]],
            "area": pl.Series(shown_names(survey.areas)).gather(survey.area_numbers[top]),
            "welfare": survey.welfare[top],
            "residual": own.residuals[top],
            "leverage": own.leverages[top],
            "distance": own.distances[top],
        }
    )
    looks = {
        "row": Column(say("Row"), "plain"),
        "area": Column(area_title),
        "welfare": Column(sample.data.title(found.options.welfare)),
        "residual": Column(say("Residual, in sds"), decimals=1),
        "leverage": Column(say("Leverage"), decimals=3),
        "distance": Column(say("Cook's distance"), decimals=3),
    }
    title = say("Most influential households")
    caption = say("Check their records. A distance near 1 moves the coefficients by their errors.")
    return Table("influential", title, frame, say("Model checks"), caption, looks, printed=False)
