"""The tables of `engel`."""

from collections.abc import Iterator, Mapping
from itertools import combinations, product

import numpy as np
import polars as pl

from fractile.analyses.engel import bias_views, wording
from fractile.analyses.engel.analysis import FAMILY_WORDS
from fractile.analyses.engel.outcomes import Fitted, Part
from fractile.engine.arrays import Floats
from fractile.engine.engel.assumptions import bend_p, family_fit, plainly_bends
from fractile.engine.engel.estimators import semilog_elasticities
from fractile.engine.engel.families import FAMILIES, Family
from fractile.engine.survey.intervals import t_interval, t_test
from fractile.engine.survey.variance import Linearised, difference_errors
from fractile.results.tables import Column, Estimate, Table, estimates_frame

MOST_PRINTED = 150  # rows of a supporting table that a report prints
TRUTHS = np.array([-1, -0.5, 0.5, 1, 1.5, 2, 3])
_ROUNDING = 1e-9


def estimate_rows(fitted: Fitted, family: Family) -> pl.DataFrame:
    rows = []
    for outcome in fitted.outcomes:
        group, whole = outcome.group, outcome.fit
        for name in wording.OF_TOTAL:
            if name in whole.values and (name != "shape" or family.name != "lognormal"):
                rows.append(Estimate(group, "", name, *map(float, whole.estimate(name))))
        names = [n for n in wording.STATISTICS if n in whole.values and n not in wording.OF_TOTAL]
        numbers = {
            fit: np.array([fit.estimate(name) for name in names]).transpose(2, 0, 1).tolist()
            for _, fit in outcome.parts
        }
        for item, fit, at in outcome.find(fitted.items):
            found = zip(names, numbers[fit][at], strict=True)
            rows += [Estimate(group, item, name, *values) for name, values in found]
    frame = estimates_frame(rows).with_columns(pl.col(pl.Float64).fill_nan(None))
    basis = pl.when(pl.col("se").is_not_null()).then(pl.lit(fitted.errors)).otherwise(pl.lit(""))
    return frame.with_columns(se_basis=basis)


def _kind() -> pl.Expr:
    """Only as much as the interval shows."""
    lower, upper = pl.col("lower") - _ROUNDING, pl.col("upper") + _ROUNDING
    return pl.coalesce(
        pl.when(condition).then(pl.lit(word))
        for word, condition in {
            "inferior": upper < 0,
            "luxury": lower > 1,
            "necessity": (lower > 0) & (upper < 1),
            "necessity or luxury": lower > 0,
            "inferior or necessity": upper < 1,
            "undetermined": lower.is_not_null(),
            "": pl.lit(True),
        }.items()
    )


class Tables:
    def __init__(self, fitted: Fitted, family: Family) -> None:
        self.fitted, self.family = fitted, family
        self.rows = estimate_rows(fitted, family)
        bound = fitted.errors == "lower bound"
        no_interval = bound or fitted.errors == "none"
        # A lower bound would promise digits that the data do not have.
        decimals = 3 if no_interval else None
        self.looks = {
            "item": Column("Item", words=fitted.titles),
            "estimate": Column("Estimate", decimals=decimals),
            "se": Column("Std. error (lower bound)" * bound, hidden=fitted.errors == "none"),
            "lower": Column(hidden=no_interval),
            "upper": Column(hidden=no_interval),
        }

    def _table(
        self,
        name: str,
        title: str,
        frame: pl.DataFrame,
        section: str,
        looks: Mapping[str, Column],
        caption: str = "",
    ) -> Table:
        most = {"elasticities": frame.height, "classes": 40}.get(name, MOST_PRINTED)
        printed = frame.height <= most
        return Table(name, title, frame, section, caption, {**self.looks, **looks}, printed)

    def _wide(self, names: Mapping[str, str]) -> pl.DataFrame:
        """A row for each group and item, with a column for each of these statistics."""
        chosen = self.rows.filter(pl.col("statistic").is_in(list(names))).rename(
            {"subject": "item"}
        )
        return chosen.pivot("statistic", index=["group", "item"], values="estimate")

    def estimates(self) -> Table:
        looks = self.looks | {
            "subject": self.looks["item"],
            "statistic": Column(words=wording.STATISTICS),
            "estimate": Column("Estimate"),
            "se_basis": Column("Error from"),
        }
        return Table("estimates", "All estimates", self.rows, "All estimates", "", looks, False)

    def elasticities(self) -> Table:
        main = self.rows.filter(statistic="elasticity")
        frame = self._wide({"mean": "", "budget_share": ""}).hstack(
            main.select("estimate", "se", "lower", "upper", kind=_kind())
        )
        looks = {
            "mean": Column("Mean spending"),
            "budget_share": Column("Budget share", "percent"),
            "estimate": Column("Elasticity", decimals=self.looks["estimate"].decimals),
        }
        caption = "The percentage rise in spending on the item when the total rises by 1%. " + (
            "Without an interval, no item is labelled inferior, a necessity or a luxury."
            if self.looks["lower"].hidden
            else "Inferior is below 0, a necessity between 0 and 1, and a luxury above 1, as far "
            "as the interval shows."
        )
        return self._table("elasticities", "Elasticities", frame, "Summary", looks, caption)

    def inequality(self) -> Table:
        frame = self.rows.filter(subject="").drop("subject", "se_basis")
        caption = (
            "λ and θ are the standard deviation and mean of the log total, if it is lognormal."
        )
        if self.fitted.errors != "design":
            caption += " A table's Gini omits inequality within classes; the corrected one adds it."
        looks = {"statistic": Column(words=wording.OF_TOTAL)}
        return self._table("inequality", "Total spending", frame, "Summary", looks, caption)

    def estimators(self) -> Table:
        looks = wording.columns(wording.ESTIMATORS, 3)
        caption = "They differ by their biases, and where the model does not fit."
        frame = self._wide(wording.ESTIMATORS)
        return self._table("estimators", "Each estimator", frame, "Estimators", looks, caption)

    def parameters(self) -> Table:
        names = {"scale": "Scale A", "concentration": "Concentration ratio"} | wording.SEMILOG
        looks = {n: Column(label, decimals=3 if "ela" in n else None) for n, label in names.items()}
        # A can be anything from 10⁻⁹ to 10⁹, which no one rounding suits.
        frame = self._wide(names).with_columns(log_scale=pl.col("scale").log())
        looks |= {"scale": Column(hidden=True), "log_scale": Column("log A", decimals=3)}
        caption = "The curves are y = A x^η and, for the semi-log form, y = γ + δ log x."
        title = "Parameters of the curves"
        return self._table("parameters", title, frame, "Estimators", looks, caption)

    def classes(self) -> Table:
        columns: dict[str, list[object]] = {}
        for outcome in self.fitted.outcomes:
            semilog = {fit: semilog_elasticities(fit) for _, fit in outcome.parts}
            for item, fit, at in outcome.find(self.fitted.items):
                classes, count = fit.classes, len(fit.classes.total)
                found = {
                    "group": [outcome.group] * count,
                    "item": [item] * count,
                    "class": list(range(1, count + 1)),
                    "share": classes.shares.tolist(),
                    "total": classes.total.tolist(),
                    "mean": classes.items[at].tolist(),
                    "lorenz": classes.curve(classes.total)[1:].tolist(),
                    "concentration": classes.curve(classes.items[at])[1:].tolist(),
                    "elasticity_semilog": semilog[fit][at].tolist(),
                }
                for name, values in found.items():
                    columns.setdefault(name, []).extend(values)
        looks = {
            "share": Column("People", "percent"),
            "total": Column("Mean total"),
            "mean": Column("Mean of item"),
            "lorenz": Column("Cumulative total", "percent"),
            "concentration": Column("Cumulative item", "percent"),
            "elasticity_semilog": Column("Semi-log elasticity", decimals=3),
        }
        return self._table("classes", "Class means", pl.DataFrame(columns), "Curves", looks)

    def fit(self) -> Table:
        frame = pl.DataFrame(
            {"group": outcome.group, "distribution": name}
            | family_fit(family, outcome.fit.classes)._asdict()
            for outcome in self.fitted.outcomes
            for name, family in FAMILIES.items()
        )
        limitless = self.fitted.outcomes[0].fit.classes.limits is None
        looks = {
            "distribution": Column(words=FAMILY_WORDS),
            "shape": Column("Shape s", decimals=3),
            "largest_gap": Column("Largest gap", "percent", decimals=2),
            "bhattacharyya": Column("Bhattacharyya, people", decimals=5, hidden=limitless),
            "bhattacharyya_spending": Column("Bhattacharyya, spending", decimals=5),
        }
        caption = (
            "The gap is between the observed and fitted Lorenz curves. A Bhattacharyya coefficient "
            "of 1 means that the fitted shares of the classes equal the observed ones."
        )
        return self._table("fit", "Fit of each family", frame, "Checks", looks, caption)

    def constancy(self) -> Table:
        tests = {
            fit: (bend_p(fit.constancy), plainly_bends(fit.constancy))
            for outcome in self.fitted.outcomes
            for _, fit in outcome.parts
        }
        frame = pl.DataFrame(
            {
                "group": group,
                "item": item,
                "poorer": float(fit.constancy.poorer[at]),
                "richer": float(fit.constancy.richer[at]),
                "p": float(tests[fit][0][at]),
                "not_constant": bool(tests[fit][1][at]),
            }
            for group, item, fit, at in self.fitted.each()
        )
        looks = wording.columns({"poorer": "Poorer half", "richer": "Richer half"}, 2)
        looks["not_constant"] = Column("Plainly not constant")
        caption = (
            "Least squares on the log class means within each half. An item is marked if its "
            "halves differ by more than chance, and by enough to matter."
        )
        if self.fitted.errors != "design":
            frame = frame.drop("p")  # scatter about two lines screens out noise, but is no test
        title = "Is the elasticity constant?"
        return self._table("constancy", title, frame, "Checks", looks, caption)

    def bias(self) -> Table:
        frame = pl.concat(
            bias_views.limits_frame(
                self.family, float(o.fit.values["shape"]), o.group, o.fit.classes.edges, TRUTHS
            )
            for o in self.fitted.outcomes
        ).filter(pl.col("elasticity").is_finite())
        caption = "Each estimator's limit at your inequality and classes, if the model is true."
        if self.fitted.errors == "design":
            frame = frame.rename({"elasticity_concentration": "elasticity_concentration_grouped"})
        title = "What each estimator tends to in a large sample"
        return self._table("bias", title, frame, "Bias", bias_views.COLUMNS, caption)

    def differences(self) -> Iterator[Table]:
        """Every pair of groups, if their fits were kept for it."""
        rows = [
            (one.group, other.group, *row)
            for one, other in combinations(self.fitted.outcomes, 2)
            for parts in product(one.parts, other.parts)
            for row in _differences(*parts)
        ]
        if rows:
            names = ["group", "versus", "item", "estimate", "se", "lower", "upper", "t", "p"]
            frame = pl.DataFrame(rows, schema=names, orient="row")
            caption = "The first group's elasticity less the second's. Each test stands alone."
            looks = {"estimate": Column("Difference")}
            title = "Differences between groups"
            yield self._table("differences", title, frame, "Differences", looks, caption)


def _differences(first: Part, second: Part) -> list[tuple[object, ...]]:
    items = [name for name in first.items if name in second.items]
    chosen: list[tuple[Floats, Linearised]] = []
    for names, fit in (first, second):
        if not items or fit.elasticities is None:
            return []
        places = [names.index(name) for name in items]
        totals = Linearised(fit.elasticities.domain, fit.elasticities.totals[:, places])
        chosen.append((fit.values["elasticity"][places], totals))
    (one, its), (other, theirs) = chosen
    found = one - other, difference_errors(its, theirs)
    freedom = first.fit.degrees_of_freedom
    columns = (*found, *t_interval(*found, freedom), *t_test(*found, freedom))
    return list(zip(items, *(column.tolist() for column in columns), strict=True))
