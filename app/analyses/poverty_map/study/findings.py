"""The simulation study: the paper's Tables 1–5, for every method."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
import polars as pl

from fractile.analyses.poverty_map.options import METHOD_NAMES
from fractile.analyses.poverty_map.study.analysis import PovertyMapStudy
from fractile.core.analysis import Findings, Run
from fractile.engine.arrays import Floats
from fractile.engine.parallel import in_order, stream
from fractile.engine.small_area.mapping import Unheard
from fractile.engine.small_area.study import NON_EB, country, errors_by_method
from fractile.engine.survey.intervals import t_interval
from fractile.results.figures import Axis, Chart, Figure, Line, Rule
from fractile.results.tables import Column, Estimate, Table, estimates_frame
from fractile.text import number_text
from fractile.text.words import counted

_EB, _PLAIN = "Empirical Bayes", "Non-EB"


class Case(NamedTuple):
    area_share: float
    shape: float | None

    def __str__(self) -> str:
        errors = "normal errors" if self.shape is None else f"shape {self.shape:g}"
        return f"ρ = {self.area_share:g}, {errors}"


@dataclass(frozen=True, eq=False)
class _Results:
    """Arrays are censuses × cases × methods × (the head count at each line, then MLD)."""

    options: PovertyMapStudy
    cases: list[Case]
    methods: list[str]
    biases: Floats
    squares: Floats

    @property
    def bias(self) -> Floats:
        return np.asarray(self.biases.mean(axis=0))

    @property
    def rmse(self) -> Floats:
        return np.asarray(np.sqrt(self.squares.mean(axis=0)))

    def places(self, section: str) -> list[int]:
        plain = [method.endswith(NON_EB) or method == "ell" for method in self.methods]
        return [at for at, own in enumerate(plain) if own == (section == _PLAIN)]


def findings(options: PovertyMapStudy, run: Run) -> Findings:
    shapes = [*dict.fromkeys(options.shapes), *[None] * options.normal_case]
    cases = [Case(*pair) for pair in product(dict.fromkeys(options.area_shares), shapes)]
    methods: list[str] = [method for method in METHOD_NAMES if method in options.methods]
    size = options.areas, options.households, options.sampled

    def simulate(unit: tuple[int, int]) -> Floats:
        random = stream(run.seed, *unit)
        land, seed = country(random, size, *cases[unit[1]]), int(random.integers(2**62))
        found = errors_by_method(land, methods, options.log_lines, seed, Unheard(run.progress))
        errors = np.array(list(found))
        return np.array([errors.mean(axis=1), np.mean(errors**2, axis=1)])

    units = list(product(range(options.censuses), range(len(cases))))
    progress = run.progress.part(0, 1, "Simulating countries")
    moments = np.array(list(in_order(simulate, units, run.workers, progress)))
    biases, squares = np.moveaxis(moments.reshape(-1, len(cases), *moments.shape[1:]), 2, 0)
    results = _Results(options, cases, methods, biases, squares)
    return Findings(_headline(results), [*_parts(results), _estimates(results)], _method(options))


def _headline(results: _Results) -> str:
    worst = 100 * np.abs(results.bias[..., :-1]).max(axis=(0, 2))
    typical = 100 * results.rmse[..., :-1].mean(axis=(0, 2))
    first = results.methods[0]
    called = (
        "the default method" if first == "households" else f"the method “{METHOD_NAMES[first]}”"
    )
    said = (
        f"With {called}, the poverty rate over all areas is off by at most {worst[0]:.1f} points, "
        f"and a typical area's by {typical[0]:.1f}."
    )
    if "normal" in results.methods[1:]:
        at = results.methods.index("normal")
        said += f" Assuming normal errors makes that {worst[at]:.1f} and {typical[at]:.1f} points."
    return said


def _method(options: PovertyMapStudy) -> str:
    return (
        f"Each case simulates {counted(options.censuses, 'census', 'censuses')} of "
        f"{options.areas:,} areas with {options.households:,} households, and a survey of "
        f"{options.sampled} in each area. "
        "Log welfare is x + u + ε, where x is normal with variance 0.2 and the errors' "
        "variances add to 0.3, of which u has the share ρ. Both errors are log-Dagum: u of shape "
        "0.5, and ε of the shape shown. Every method estimates the coefficients and variances from "
        "the survey. Bias and RMSE compare its estimates with each area's true value, over areas "
        "and censuses."
    )


def _parts(results: _Results) -> Iterator[Table | Figure]:
    for section, suffix, numbers in ((_EB, "eb", (1, 3)), (_PLAIN, "non_eb", (2, 4))):
        if not results.places(section):
            continue
        measured = zip(
            ("bias", "rmse"), ("Bias", "RMSE"), (results.bias, results.rmse), numbers, strict=True
        )
        for name, title, values, number in measured:
            yield _chart(results, f"{name}_{suffix}", title, values, section)
            caption = f"In points; compare Elbers and van der Weide (2014), Table {number}."
            frame = _wide(
                results, values[..., :-1], results.places(section), results.options.log_lines
            )
            heading = (
                f"{title} of the head count: {section.replace('Emp', 'emp').replace('Non', 'non')}"
            )
            yield Table(f"{name}_{suffix}", heading, frame, section, caption, _looks())
    # Under the log transform u cancels from MLD, so conditioning makes no difference to it.
    firsts = {
        method.removesuffix(NON_EB): at for at, method in reversed(list(enumerate(results.methods)))
    }
    frame = _wide(results, results.bias[..., -1:], sorted(firsts.values()), (0.0,)).drop("log_line")
    caption = "Times 100; compare Elbers and van der Weide (2014), Table 5."
    yield Table(
        "bias_mld", "Bias of the mean log deviation", frame, "Inequality", caption, _looks()
    )


def _wide(
    results: _Results, values: Floats, places: list[int], lines: tuple[float, ...]
) -> pl.DataFrame:
    rows = list(product(results.cases, lines))
    return pl.DataFrame(
        {
            "rho": [case.area_share for case, _ in rows],
            "shape": ["normal" if case.shape is None else f"{case.shape:.2f}" for case, _ in rows],
            "log_line": [line for _, line in rows],
            **{results.methods[at]: 100 * values[:, at].ravel() for at in places},
        }
    )


def _looks() -> dict[str, Column]:
    methods = {
        m: Column(title.removesuffix(", non-EB"), decimals=2) for m, title in METHOD_NAMES.items()
    }
    return methods | {"rho": Column("ρ", decimals=2), "log_line": Column(decimals=2)}


def _chart(results: _Results, name: str, title: str, values: Floats, section: str) -> Chart:
    """For the most skewed errors, with the largest area share."""
    case = min(results.cases, key=lambda c: (c.shape or np.inf, -c.area_share))
    order, own = np.argsort(results.options.log_lines), values[results.cases.index(case)]
    colours = list(dict.fromkeys(method.removesuffix(NON_EB) for method in METHOD_NAMES))
    lines = [
        Line(
            name=METHOD_NAMES[results.methods[at]],
            colour=colours.index(results.methods[at].removesuffix(NON_EB)),
            x=np.array(results.options.log_lines)[order],
            y=100 * own[at, order],
            markers=True,
        )
        for at in results.places(section)
    ]
    return Chart(
        name=name,
        title=f"{title} of the head count at {case}",
        section=section,
        x=Axis(title="Log poverty line"),
        y=Axis(title=f"{title}, percentage points"),
        layers=(Rule(along="y"), *lines),
    )


def _estimates(results: _Results) -> Table:
    count = len(results.biases)

    def error(values: Floats) -> Floats:
        return np.asarray(values.std(0, ddof=1) / count**0.5 if count > 1 else values[0] * np.nan)

    rmse = results.rmse
    measured = {
        "bias": (results.bias, error(results.biases)),
        "rmse": (rmse, error(results.squares) / np.maximum(2 * rmse, 1e-300)),
    }
    rows, keys = [], []
    lines = [*results.options.log_lines, None]
    for name, (values, errors) in measured.items():
        lower, upper = t_interval(values, errors, max(count - 1, 1))
        for at in np.ndindex(values.shape):
            case, method, line = results.cases[at[0]], results.methods[at[1]], lines[at[2]]
            if line is not None:
                group, statistic = f"{case}, log line {number_text(line, 2)}", name
            elif name == "bias":
                group, statistic = str(case), "mld_bias"
            else:
                continue
            numbers = (float(each[at]) for each in (values, errors, lower, upper))
            rows.append(Estimate(group, method, statistic, *numbers))
            keys.append((*case, line))
    schema = dict.fromkeys(("rho", "shape", "log_line"), pl.Float64)
    frame = estimates_frame(rows).hstack(pl.DataFrame(keys, schema, orient="row"))
    looks = {
        "group": Column("Case"),
        "subject": Column("Method", words=METHOD_NAMES),
        "statistic": Column(words={"bias": "Bias", "rmse": "RMSE", "mld_bias": "Bias of MLD"}),
        **dict.fromkeys(schema, Column(hidden=True)),
    }
    caption = "As shares, with simulation errors from the spread over censuses."
    return Table("estimates", "Every figure", frame, "All estimates", caption, looks, printed=False)
