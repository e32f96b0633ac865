"""The paper's Tables 1–5, for every method."""

from collections.abc import Iterator
from itertools import product

import numpy as np
import polars as pl

from fractile.analyses.poverty_map.study.estimation import (
    CLUSTERED_CASES,
    CLUSTERED_METHODS,
    ClusteredStudyEstimates,
    PovertyMapStudyEstimates,
    StudyCase,
)
from fractile.analyses.poverty_map.study.text import (
    CLUSTERED_CASE_NAMES,
    CLUSTERED_METHOD_NAMES,
    METHOD_NAMES,
    SECTIONS,
    case_text,
)
from fractile.engine.arrays import Floats
from fractile.engine.small_area.study import NON_EB
from fractile.results.tables import Column, Estimate, Table, estimates_frame
from fractile.text import number_text, say

_PAPERS_TABLES = {
    ("bias", "eb"): (1, say("Bias of the head count: empirical Bayes")),
    ("rmse", "eb"): (3, say("RMSE of the head count: empirical Bayes")),
    ("bias", "non_eb"): (2, say("Bias of the head count: non-EB")),
    ("rmse", "non_eb"): (4, say("RMSE of the head count: non-EB")),
}


def study_tables(found: PovertyMapStudyEstimates) -> Iterator[Table]:
    for (name, family), (number, title) in _PAPERS_TABLES.items():
        if places := found.places(family):
            values = found.measured[name].estimate[..., :-1]
            frame = _wide(found, values, places, found.options.log_lines)
            caption = say(
                "In points; compare Elbers and van der Weide (2014), Table {number}.", number=number
            )
            yield Table(f"{name}_{family}", title, frame, SECTIONS[family], caption, _looks(found))
    yield from (_inequality(found), _estimates(found))


def _inequality(found: PovertyMapStudyEstimates) -> Table:
    # Under the log transform u cancels from MLD, so conditioning makes no difference to it.
    firsts = {
        method.removesuffix(NON_EB): at for at, method in reversed(list(enumerate(found.methods)))
    }
    values = found.measured["bias"].estimate[..., -1:]
    frame = _wide(found, values, sorted(firsts.values()), (0.0,)).drop("log_line")
    title = say("Bias of the mean log deviation")
    caption = say("Times 100; compare Elbers and van der Weide (2014), Table 5.")
    return Table("bias_mld", title, frame, say("Inequality"), caption, _looks(found))


def _shape(case: StudyCase) -> str:
    return "normal" if case.shape is None else f"{case.shape:.2f}"


def _wide(
    found: PovertyMapStudyEstimates, values: Floats, places: list[int], lines: tuple[float, ...]
) -> pl.DataFrame:
    rows = list(product(found.cases, lines))
    return pl.DataFrame(
        {
            "rho": [case.area_share for case, _ in rows],
            "shape": [_shape(case) for case, _ in rows],
            "log_line": [line for _, line in rows],
            **{found.methods[at]: 100 * values[:, at].ravel() for at in places},
        }
    )


def _looks(found: PovertyMapStudyEstimates) -> dict[str, Column]:
    shapes = {
        _shape(case): say("Normal") if case.shape is None else number_text(case.shape, 2)
        for case in found.cases
    }
    return {
        **{m: Column(METHOD_NAMES[m.removesuffix(NON_EB)], decimals=2) for m in METHOD_NAMES},
        "rho": Column(say("ρ"), decimals=2),
        "shape": Column(say("Shape"), words=shapes),
        "log_line": Column(say("Log line"), decimals=2),
    }


def _group(case: StudyCase, line: float | None) -> tuple[str, str]:
    """Its key in the table, and its words."""
    errors = "normal errors" if case.shape is None else f"shape {case.shape:g}"  # not a message
    key = f"ρ = {case.area_share:g}, {errors}"
    if line is None:
        return key, case_text(case)
    written = f"{round(line, 2) + 0:.2f}".replace("-", "−")
    words = say("{case}, log line {line:.2f}", case=case_text(case), line=line)
    return f"{key}, log line {written}", words  # not a message


def _estimates(found: PovertyMapStudyEstimates) -> Table:
    rows, keys, groups = [], [], {}
    lines = [*found.options.log_lines, None]
    for name, summary in found.measured.items():
        for at in np.ndindex(summary.estimate.shape):
            case, method, line = found.cases[at[0]], found.methods[at[1]], lines[at[2]]
            if line is not None or name == "bias":
                group, words = _group(case, line)
                groups[group] = words
                statistic = "mld_bias" if line is None else name
                rows.append(Estimate(group, method, statistic, *(float(a[at]) for a in summary)))
                keys.append((*case, line))
    schema = dict.fromkeys(("rho", "shape", "log_line"), pl.Float64)
    frame = estimates_frame(rows).hstack(pl.DataFrame(keys, schema, orient="row"))
    statistics = {"bias": say("Bias"), "rmse": say("RMSE"), "mld_bias": say("Bias of MLD")}
    looks = {
        "group": Column(say("Case"), words=groups),
        "subject": Column(say("Method"), words=METHOD_NAMES),
        "statistic": Column(say("Statistic"), words=statistics),
        **{name: Column(_looks(found)[name].label, hidden=True) for name in schema},
    }
    return _every_figure(frame, looks)


def clustered_tables(found: ClusteredStudyEstimates) -> Iterator[Table]:
    titles = {
        "rmse": say("RMSE of the head count, in points"),
        "bias": say("Bias of the head count, in points"),
        "coverage": say("Percentage of 95% intervals that hold the truth"),
    }
    cases, lines = zip(*product(CLUSTERED_CASES, found.options.log_lines), strict=True)
    looks = {
        "case": Column(say("Case"), words=CLUSTERED_CASE_NAMES),
        "log_line": Column(say("Log line"), decimals=2),
        **{key: Column(name, decimals=2) for key, name in CLUSTERED_METHOD_NAMES.items()},
    }
    rows = []
    for name in (name for name in titles if name in found.measured):
        summary, columns = found.measured[name], {}
        for at, method in enumerate(CLUSTERED_METHODS[: -1 if name == "coverage" else None]):
            own = np.array(summary)[:, :, at].reshape(len(summary), -1)
            columns[method] = 100 * own[0]
            rows += [
                Estimate(c, method, name, *v) for c, v in zip(cases, own.T.tolist(), strict=True)
            ]
        frame = pl.DataFrame({"case": cases, "log_line": lines, **columns})
        yield Table(name, titles[name], frame, SECTIONS["eb"], columns=looks)
    frame = estimates_frame(rows).with_columns(log_line=np.resize(lines, len(rows)))
    statistics = {"bias": say("Bias"), "rmse": say("RMSE"), "coverage": say("Coverage")}
    looks = {
        "group": looks["case"],
        "subject": Column(say("Method"), words=CLUSTERED_METHOD_NAMES),
        "statistic": Column(say("Statistic"), words=statistics),
        "log_line": looks["log_line"],
    }
    yield _every_figure(frame, looks)


def _every_figure(frame: pl.DataFrame, looks: dict[str, Column]) -> Table:
    title, section = say("Every figure"), say("All estimates")
    caption = say("As shares, with simulation errors from the spread over censuses.")
    return Table("estimates", title, frame, section, caption, looks, printed=False)
