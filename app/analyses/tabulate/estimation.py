"""Every group's estimates of every subject, their differences, and the tests of independence."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np
import polars as pl

from fractile.analyses.tabulate.inputs import Amount, Category, Cross, TabulateInputs
from fractile.engine.arrays import Bools, Ints
from fractile.engine.progress import Progress
from fractile.engine.survey.contrasts import contrasts
from fractile.engine.survey.design import Domain
from fractile.engine.tabulate.independence import RaoScott, rao_scott
from fractile.engine.tabulate.publishing import PublishingRule, cases, variation
from fractile.engine.tabulate.statistics import Tabulated, Tabulator

_HELD = 10_000_000  # rows × categories whose influence is held at once
_COMPARED = ("mean", "share", "ratio")
_NUMBERS = ("estimate", "se", "lower", "upper", "design_effect", "cv")


@dataclass(frozen=True, eq=False)
class TabulateEstimates:
    """Frames have a row for each statistic and group, with `place` for the group's in the grouping.

    `source` names the column or ratio, and `row` and `column` the categories, of a `subject`.
    """

    given: TabulateInputs
    plain: pl.DataFrame
    cross: pl.DataFrame | None
    tests: list[RaoScott]  # for each group, if there is a two-way table
    differences: pl.DataFrame | None

    @property
    def grouped(self) -> bool:
        return len(self.given.grouping.cells) > 1

    @property
    def every(self) -> pl.DataFrame:
        frames = [self.plain] if self.cross is None else [self.plain, self.cross]
        return pl.concat([frame for frame in frames if len(frame)])


def estimate(given: TabulateInputs, progress: Progress) -> TabulateEstimates:
    work, tests = _Work(given), []
    plain, cross = list[pl.DataFrame](), list[pl.DataFrame]()
    for subject, part in progress.each(given.subjects):
        if isinstance(subject, Amount):
            plain += work.amount(subject, part)
        elif isinstance(subject, Category):
            plain += work.category(subject, part)
        else:
            cross += work.cross(subject, part.part(0, 0.8))
            rows, columns = subject.rows.codes, subject.columns.codes
            tests = [
                rao_scott(d, rows[d.rows], columns[d.rows]) if len(d) else RaoScott()
                for d, _ in part.part(0.8, 1).each(work.domains(subject.known))
            ]
    return TabulateEstimates(
        given,
        pl.concat(plain) if plain else cross[0].clear(),
        pl.concat(cross) if cross else None,
        tests,
        pl.concat(work.differences) if work.differences else None,
    )


class _Work:
    """One statistic at a time over all groups, so that few influence values are held."""

    def __init__(self, given: TabulateInputs) -> None:
        self.options, self.grouping = given.options, given.grouping
        options = given.options
        self.rule = PublishingRule(options.min_observations, options.min_clusters, options.max_cv)
        self.pairs = given.grouping.differences()
        self.differences: list[pl.DataFrame] = []

    def domains(self, known: Bools) -> list[Domain]:
        whole = (cell.domain for cell in self.grouping.cells)
        return [d if (rows := known[d.rows]).all() else d.take(rows) for d in whole]

    def amount(self, amount: Amount, progress: Progress) -> Iterator[pl.DataFrame]:
        y, x, domains = amount.values, amount.denominator, self.domains(amount.known)
        names = pl.DataFrame({"subject": [amount.subject], "source": [amount.subject]})
        frame = partial(self._frame, progress=progress)
        if x is not None:
            yield frame(domains, "ratio", names, lambda t, rows: t.ratio(y[rows], x[rows]))
            return
        yield frame(domains, "mean", names, lambda t, rows: t.mean(y[rows]))
        if self.options.totals:
            yield frame(domains, "total", names, lambda t, rows: t.total(y[rows]))
        if levels := list(dict.fromkeys(self.options.quantiles)):
            ordered = [d.take(np.argsort(y[d.rows])) for d in domains]
            names = names.join(pl.DataFrame({"level": levels}), how="cross")
            yield frame(ordered, "quantile", names, lambda t, rows: t.quantiles(y[rows], levels))

    def category(self, category: Category, progress: Progress) -> Iterator[pl.DataFrame]:
        subjects = [f"{category.subject} = {label}" for label in category.labels]
        names = pl.DataFrame(
            {"subject": subjects, "source": category.subject, "row": category.labels}
        )
        for statistic in ("share", "total")[: 1 + self.options.totals]:
            yield from self._levels(category.known, category.codes, statistic, names, progress)

    def cross(self, cross: Cross, progress: Progress) -> Iterator[pl.DataFrame]:
        """Row shares are those of the columns' categories among one row's observations."""
        rows, columns = cross.rows, cross.columns
        cells = [
            (f"{rows.subject} = {row}, {columns.subject} = {column}", cross.subject, row, column)
            for row, column in product(rows.labels, columns.labels)
        ]
        names = pl.DataFrame(cells, ["subject", "source", "row", "column"], orient="row")
        codes = rows.codes * len(columns.labels) + columns.codes
        for statistic in ("share", "total")[: 1 + self.options.totals]:
            yield from self._levels(cross.known, codes, statistic, names, progress)
        for side, base, shared in (("row", rows, columns), ("column", columns, rows)):
            for code, label in enumerate(base.labels):
                own = names.filter(pl.col(side) == label)
                yield from self._levels(
                    base.codes == code, shared.codes, f"{side}_share", own, progress
                )

    def _levels(
        self, known: Bools, codes: Ints, statistic: str, names: pl.DataFrame, progress: Progress
    ) -> Iterator[pl.DataFrame]:
        domains, step = self.domains(known), max(_HELD // len(codes), 1)
        method = Tabulator.counts if statistic == "total" else Tabulator.shares
        for start in range(0, len(names), step):
            levels = range(len(names))[start : start + step]

            def compute(tabulator: Tabulator, rows: Ints, levels: range = levels) -> Tabulated:
                return method(tabulator, codes[rows], levels)

            held = [cases(domain, codes[domain.rows], levels) for domain in domains]
            part = names[start : start + step]
            yield self._frame(domains, statistic, part, compute, held, progress=progress)

    def _frame(
        self,
        domains: Sequence[Domain],
        statistic: str,
        names: pl.DataFrame,
        compute: Callable[[Tabulator, Ints], Tabulated],
        held: Sequence[tuple[Ints, Ints]] = (),
        *,
        progress: Progress,
    ) -> pl.DataFrame:
        """A row for each of `names` and each group. `held` are a category's cases and clusters."""
        numbers = np.full((len(_NUMBERS), len(names), len(domains)), np.nan)
        counts = np.zeros((3, len(names), len(domains)), np.int64)
        found: dict[int, Tabulated] = {}
        for place, domain in enumerate(domains):
            progress.check()
            if not len(domain):
                continue
            each = compute(Tabulator(domain, self.options.intervals == "widened"), domain.rows)
            se = np.sqrt(each.variances)
            cv = variation(each.values, se)
            numbers[..., place] = each.values, se, *each.bounds, each.design_effects, cv
            counts[..., place].T[:] = (
                domain.observations,
                domain.cluster_count,
                each.degrees_of_freedom,
            )
            found[place] = each
        if statistic in _COMPARED and "column" not in names:
            self._compare(found, statistic, names, progress)
        observations, clusters, freedom = counts.reshape(3, -1)
        own = np.transpose(held, (1, 2, 0)).reshape(2, -1) if held else None
        if own is not None and statistic == "total":  # it rests on its own cases alone
            observations, clusters = own
        keys = pl.DataFrame({"group": self.grouping.labels, "place": range(len(domains))})
        absent = {"row": pl.String, "column": pl.String, "level": pl.Float64}
        frame = names.join(keys, how="cross", maintain_order="left_right")
        return frame.select(
            "group",
            "subject",
            statistic=pl.lit(statistic),
            **{name: each.ravel() for name, each in zip(_NUMBERS, numbers, strict=True)},
            observations=observations,
            cases=pl.lit(None, pl.Int64) if own is None else own[0],
            clusters=clusters,
            degrees_of_freedom=freedom,
            thin=self.rule.fails(observations, clusters, numbers[-1].ravel()),
            **{n: pl.col(n) if n in names else pl.lit(None, kind) for n, kind in absent.items()},
            source="source",
            place="place",
        )

    def _compare(
        self, found: dict[int, Tabulated], statistic: str, names: pl.DataFrame, progress: Progress
    ) -> None:
        at = {place: k for k, place in enumerate(found)}
        if not (pairs := [(a, b) for a, b in self.pairs if a in at and b in at]):
            return
        groups, labels = list(found.values()), self.grouping.labels
        variances = [each.variances for each in groups]
        tests = contrasts(
            groups, [(at[a], at[b]) for a, b in pairs], progress.part(0, 0), variances
        )
        compared = [(labels[a], labels[b]) for a, b in pairs]
        frame = names.select("subject", statistic=pl.lit(statistic)).join(
            pl.DataFrame(compared, ["group", "versus"], orient="row"),
            how="cross",
            maintain_order="left_right",
        )
        self.differences.append(
            frame.with_columns(**{name: each.T.ravel() for name, each in tests._asdict().items()})
        )
