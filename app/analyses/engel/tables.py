"""The tables of `engel`."""

from collections.abc import Iterator, Mapping

import numpy as np
import polars as pl

from fractile.analyses.engel.estimation import LOWER_BOUND, EngelEstimates, GroupEstimates
from fractile.analyses.engel.options import FAMILY_LABELS
from fractile.analyses.engel.text import names
from fractile.engine.arrays import Floats
from fractile.engine.engel.assumptions import (
    bend_p,
    family_biases,
    family_fit,
    plainly_bends,
    subsample_distance,
)
from fractile.engine.engel.bias import limits
from fractile.engine.engel.estimators import semilog_elasticities
from fractile.engine.engel.families import FAMILIES, Family
from fractile.results.tables import Column, Estimate, Table, Unit, estimates_frame
from fractile.text import say, sentences

MOST_PRINTED = 150  # rows of a supporting table that a report prints
TRUTHS = np.array([-1, -0.5, 0.5, 1, 1.5, 2, 3])
LIMIT_COLUMNS = names.columns(names.ESTIMATORS, 4) | {
    "truth": Column(say("True elasticity"), decimals=2)
}
_POPULATION = {"people": say("People"), "households": say("Households")}
_UNITS: dict[str, Unit] = {"budget_share": "percent", "mean": "amount"}
_IN_MONEY = {"mean", "theta", "scale", "semilog_slope", "semilog_intercept"}


def limits_frame(
    family: Family, shape: float, group: str, edges: Floats, truths: Floats
) -> pl.DataFrame:
    found = limits(family, shape, edges, truths)
    return pl.DataFrame({"group": [group] * len(truths), "truth": truths, **found})


def _estimate(each: GroupEstimates, item: str, statistic: str, values: list[float]) -> Estimate:
    """Empty where a table of shares does not give the unit."""
    unknown = each.relative and (
        statistic in _IN_MONEY or (statistic == "budget_share" and item in each.incomparable)
    )
    return Estimate(each.group, item, statistic, *([np.nan] if unknown else values))


def _estimate_rows(estimates: EngelEstimates) -> pl.DataFrame:
    rows = []
    for each in estimates.groups:
        whole = each.fit
        for name in names.OF_TOTAL:
            if name in whole.values and (name != "shape" or estimates.family.name != "lognormal"):
                rows.append(_estimate(each, "", name, [*map(float, whole.estimate(name))]))
        keys = [n for n in names.STATISTICS if n in whole.values and n not in names.OF_TOTAL]
        numbers = {
            fit: np.array([fit.estimate(name) for name in keys]).transpose(2, 0, 1).tolist()
            for _, fit in each.sets
        }
        for item, fit, at in each.find(estimates.items):
            found = zip(keys, numbers[fit][at], strict=True)
            rows += [_estimate(each, item, name, values) for name, values in found]
    frame = estimates_frame(rows).with_columns(pl.col(pl.Float64).fill_nan(None))
    basis = pl.when(pl.col("se").is_not_null()).then(pl.lit(estimates.errors)).otherwise(pl.lit(""))
    return frame.with_columns(se_basis=basis)


class EngelTables:
    def __init__(self, estimates: EngelEstimates) -> None:
        self.estimates, self.family = estimates, estimates.family
        self.rows = _estimate_rows(estimates)
        bound, no_interval = estimates.errors == LOWER_BOUND, not estimates.has_intervals
        # A lower bound would promise digits that the data do not have.
        decimals = 3 if no_interval else None
        self.looks = {
            "item": Column(say("Spending item"), words=estimates.titles),
            "estimate": Column(say("Estimate"), decimals=decimals),
            "se": Column(
                say("Std. error (lower bound)") if bound else "", hidden=estimates.errors == "none"
            ),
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

    def _wide(self, keys: Mapping[str, str]) -> pl.DataFrame:
        """A row for each group and item, with a column for each of these statistics."""
        chosen = self.rows.filter(pl.col("statistic").is_in(list(keys))).rename({"subject": "item"})
        return chosen.pivot("statistic", index=["group", "item"], values="estimate")

    def all_estimates(self) -> Table:
        looks = self.looks | {
            "subject": self.looks["item"],
            "statistic": Column(say("Statistic"), words=names.STATISTICS),
            "estimate": Column(say("Estimate")),
            "se_basis": Column(say("Error from"), words=names.ERROR_BASES),
        }
        return Table(
            "estimates",
            say("All estimates"),
            self.rows,
            say("All estimates"),
            "",
            looks,
            False,
            _UNITS,
        )

    def elasticities(self) -> Table:
        main = self.rows.filter(statistic="elasticity").select("estimate", "se", "lower", "upper")
        kinds = [names.kind(*row) for row in main.select("lower", "upper").fill_null(np.nan).rows()]
        frame = self._wide({"mean": "", "budget_share": ""}).hstack(main)
        frame = frame.with_columns(pl.Series("kind", kinds, pl.String))
        per_person = self.estimates.basis.per_person
        looks = {
            "mean": Column(say("Mean per person") if per_person else say("Mean spending")),
            "kind": Column(say("Kind"), words=names.KINDS),
            "budget_share": Column(say("Budget share"), "percent"),
            "estimate": Column(say("Elasticity"), decimals=self.looks["estimate"].decimals),
        }
        caption = sentences(
            say("The percentage rise in spending on the item when the total rises by 1%."),
            say(
                "Inferior is below 0, a necessity between 0 and 1, and a luxury above 1, as far "
                "as the interval shows."
            )
            if self.estimates.has_intervals
            else say("Without an interval, no item is labelled inferior, a necessity or a luxury."),
        )
        return self._table(
            "elasticities", say("Elasticities"), frame, say("Summary"), looks, caption
        )

    def inequality(self) -> Table:
        frame = self.rows.filter(subject="").drop("subject", "se_basis")
        caption = sentences(
            say(
                "λ and θ are the standard deviation and mean of the log total, if it is lognormal."
            ),
            None
            if self.estimates.from_households
            else say("A table's Gini omits inequality within classes; the corrected one adds it."),
        )
        looks = {"statistic": Column(say("Statistic"), words=names.OF_TOTAL)}
        return self._table(
            "inequality", say("Total spending"), frame, say("Summary"), looks, caption
        )

    def estimators(self) -> Table:
        looks = names.columns(names.ESTIMATORS, 3)
        caption = say("They differ by their biases, and where the model does not fit.")
        frame = self._wide(names.ESTIMATORS)
        return self._table(
            "estimators", say("Each estimator"), frame, say("Estimators"), looks, caption
        )

    def parameters(self) -> Table:
        keys = {name: names.OF_ITEMS[name] for name in ("scale", "concentration")} | names.SEMILOG
        looks = {n: Column(label, decimals=3 if "ela" in n else None) for n, label in keys.items()}
        # A can be anything from 10⁻⁹ to 10⁹, which no one rounding suits.
        frame = self._wide(keys).with_columns(log_scale=pl.col("scale").log())
        looks |= {"scale": Column(hidden=True), "log_scale": Column(say("log A"), decimals=3)}
        caption = say("The curves are y = A x^η and, for the semi-log form, y = γ + δ log x.")
        title = say("Parameters of the curves")
        return self._table("parameters", title, frame, say("Estimators"), looks, caption)

    def classes(self) -> Table:
        columns: dict[str, list[object]] = {}
        for each in self.estimates.groups:
            semilog = {fit: semilog_elasticities(fit) for _, fit in each.sets}
            for item, fit, at in each.find(self.estimates.items):
                classes, count = fit.classes, len(fit.classes.total)
                found = {
                    "group": [each.group] * count,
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
            "class": Column(say("Class")),
            "share": Column(
                _POPULATION.get(self.estimates.basis.counted, say("Population")), "percent"
            ),
            "total": Column(say("Mean total")),
            "mean": Column(say("Mean of item")),
            "lorenz": Column(say("Cumulative total"), "percent"),
            "concentration": Column(say("Cumulative item"), "percent"),
            "elasticity_semilog": Column(say("Semi-log elasticity"), decimals=3),
        }
        return self._table(
            "classes", say("Class means"), pl.DataFrame(columns), say("Curves"), looks
        )

    def fit(self) -> Table:
        frame = pl.DataFrame(
            {"group": each.group, "distribution": name}
            | family_fit(family, each.fit.classes)._asdict()
            for each in self.estimates.groups
            for name, family in FAMILIES.items()
        )
        limitless = self.estimates.groups[0].fit.classes.limits is None
        looks = {
            "distribution": Column(say("Distribution"), words=FAMILY_LABELS),
            "shape": Column(say("Shape s"), decimals=3),
            "largest_gap": Column(say("Largest gap"), "percent", decimals=2),
            "bhattacharyya": Column(say("Bhattacharyya, population"), decimals=5, hidden=limitless),
            "bhattacharyya_spending": Column(say("Bhattacharyya, spending"), decimals=5),
        }
        caption = say(
            "The gap is between the observed and fitted Lorenz curves. A Bhattacharyya coefficient "
            "of 1 means that the fitted shares of the classes equal the observed ones."
        )
        return self._table("fit", say("Fit of each family"), frame, say("Checks"), looks, caption)

    def own_totals(self) -> Iterator[Table]:
        if not self.estimates.from_households or self.estimates.own_totals:
            return
        found = {
            fit: (*fit.estimate("elasticity")[:2], np.asarray(fit.observed), family_biases(fit))
            for each in self.estimates.groups
            for _, fit in each.sets
        }
        rows = [
            (g, item, *(a[at].item() for a in found[fit]))
            for g, item, fit, at in self.estimates.each()
        ]
        frame = pl.DataFrame(
            rows, ["group", "item", "estimate", "se", "observed", "differs"], orient="row"
        )
        looks = {
            "estimate": Column(FAMILY_LABELS[self.family.name]),
            "observed": Column(say("With the sample's own totals"), se="se"),
            "differs": Column(say("Differs by more than the error")),
        }
        title = say("Does the assumed distribution matter?")
        yield self._table("own_totals", title, frame, say("Checks"), looks)

    def subsample_tests(self) -> Iterator[Table]:
        if self.estimates.errors != "subsamples":
            return
        frame = pl.DataFrame(
            {"group": each.group, "distribution": name}
            | subsample_distance(family, each.fit.subsamples)._asdict()
            for each in self.estimates.groups
            for name, family in FAMILIES.items()
        )
        looks = {
            "distribution": Column(say("Distribution"), words=FAMILY_LABELS),
            "estimate": Column(say("Distance")),
        }
        caption = say(
            "The distance is the angle, in radians, whose cosine is the Bhattacharyya coefficient. "
            "Sampling alone keeps it above 0, so judge a family against the others."
        )
        title = say("The subsample test of each family")
        yield self._table("subsample_test", title, frame, say("Checks"), looks, caption)

    def constancy(self) -> Table:
        tests = {
            fit: (bend_p(fit.constancy), plainly_bends(fit.constancy))
            for each in self.estimates.groups
            for _, fit in each.sets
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
            for group, item, fit, at in self.estimates.each()
        )
        looks = names.columns({"poorer": say("Poorer half"), "richer": say("Richer half")}, 2)
        looks["not_constant"] = Column(say("Plainly not constant"))
        caption = say(
            "Least squares on the log class means within each half. An item is marked if its "
            "halves differ by more than chance, and by enough to matter."
        )
        if not self.estimates.from_households:
            frame = frame.drop("p")  # scatter about two lines screens out noise, but is no test
        title = say("Is the elasticity constant?")
        return self._table("constancy", title, frame, say("Checks"), looks, caption)

    def bias(self) -> Table:
        frame = pl.concat(
            limits_frame(
                self.family, float(o.fit.values["shape"]), o.group, o.fit.classes.edges, TRUTHS
            )
            for o in self.estimates.groups
        ).filter(pl.col("elasticity").is_finite())
        caption = say(
            "Each estimator's limit at your inequality and classes, if the model is true."
        )
        if self.estimates.from_households:
            frame = frame.rename({"elasticity_concentration": "elasticity_concentration_grouped"})
        title = say("What each estimator tends to in a large sample")
        return self._table("bias", title, frame, say("Bias"), LIMIT_COLUMNS, caption)

    def differences(self) -> Iterator[Table]:
        """Every pair of groups, if their fits were kept for it."""
        rows = list(self.estimates.differences())
        if rows:
            keys = ["group", "versus", "item", "estimate", "se", "lower", "upper", "t", "p"]
            frame = pl.DataFrame(rows, schema=keys, orient="row")
            caption = say("The first group's elasticity less the second's. Each test stands alone.")
            looks = {"estimate": Column(say("Difference")), "versus": Column(say("Compared with"))}
            title = say("Differences between groups")
            yield self._table("differences", title, frame, say("Differences"), looks, caption)
