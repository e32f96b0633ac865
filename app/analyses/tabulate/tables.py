"""The tables of `tabulate`."""

from collections.abc import Iterator

import polars as pl

from fractile.analyses.tabulate import text
from fractile.analyses.tabulate.estimation import TabulateEstimates
from fractile.analyses.tabulate.inputs import Cross
from fractile.results.tables import ALL, Column, Table, Unit
from fractile.shared.groups.tables import MOST_PRINTED
from fractile.text import say, sentences

UNITS: dict[str, Unit] = {
    "mean": "amount",
    "quantile": "amount",
    "total": "count",
    "ratio": "index",
    "share": "percent",
    "row_share": "percent",
    "column_share": "percent",
}
NAMES = {
    "mean": "means",
    "share": "shares",
    "ratio": "ratios",
    "quantile": "quantiles",
    "total": "totals",
}
NUMBERS = ["estimate", "se", "lower", "upper"]
QUALITY = ["cv", "design_effect", "observations", "thin"]
MOST_ROWS, MOST_COLUMNS = 400, 8  # that are printed, of what was asked for
THIN = Column(say("Too thin"))


def tables(found: TabulateEstimates) -> Iterator[Table]:
    looks = {
        "subject": Column(say("Variable"), words=text.subjects(found)),
        "statistic": Column(words=text.STATISTICS),
        "level": Column(say("Quantile"), "plain"),
        "design_effect": Column(say("Design effect"), decimals=2),
        "cv": Column(say("CV"), "percent", decimals=1),
        "observations": Column(say("Observations")),
        "cases": Column(say("Cases")),
        "clusters": Column(say("Clusters")),
        "degrees_of_freedom": Column(say("Degrees of freedom")),
        "thin": THIN,
    }
    for statistic in NAMES:
        if len(frame := found.plain.filter(statistic=statistic)):
            yield _of_one_kind(found, statistic, frame, looks)
    if found.given.cross and found.cross is not None:
        yield from _two_way(found, found.given.cross, found.cross, looks)
    if found.differences is not None:
        yield _differences(found.differences, looks)
    frame = found.every.drop("row", "column", "source", "place")
    looks = looks | {
        "level": Column(say("Quantile"), "plain", hidden=not found.given.options.quantiles)
    }
    title = say("Every estimate")
    yield Table(
        "estimates", title, frame, text.ESTIMATES, _marks(found, frame), looks, False, UNITS
    )
    yield _missing(found, looks)


def _marks(found: TabulateEstimates, frame: pl.DataFrame) -> str:
    return sentences(text.rule_text(found) if frame["thin"].any() else None)


def _of_one_kind(
    found: TabulateEstimates, statistic: str, frame: pl.DataFrame, looks: dict[str, Column]
) -> Table:
    keys = ["subject", *(["level"] if statistic == "quantile" else []), "group"]
    caption = sentences(
        text.totals_text(found) if statistic == "total" else None, _marks(found, frame)
    )
    looks = looks | {"thin": Column(THIN.label, hidden=not frame["thin"].any())}
    if statistic == "share":
        looks |= dict.fromkeys(NUMBERS, Column(style="percent"))
    title, shown = text.PLURALS[statistic], frame.select(*keys, *NUMBERS, *QUALITY)
    return Table(NAMES[statistic], title, shown, title, caption, looks, len(frame) <= MOST_ROWS)


def _two_way(
    found: TabulateEstimates, cross: Cross, cells: pl.DataFrame, looks: dict[str, Column]
) -> Iterator[Table]:
    looks = looks | {"row": Column(cross.rows.title), "column": Column(cross.columns.title)}
    titles = {
        "row_share": ("row_shares", say("{table}: shares of each row", table=cross.title)),
        "column_share": ("column_shares", say("{table}: shares of each column", table=cross.title)),
        "share": ("cell_shares", say("{table}: shares of the whole", table=cross.title)),
        "total": ("cell_totals", say("{table}: totals", table=cross.title)),
    }
    for statistic, (name, title) in titles.items():
        if len(own := cells.filter(statistic=statistic)):
            yield _laid_out(found, cross, own, name, title)
        if statistic == "row_share":
            yield _tests(found)
    frame = cells.select("group", "statistic", "row", "column", *NUMBERS, "cases", *QUALITY)
    title = say("{table}: every cell, with its interval", table=cross.title)
    short = len(frame) <= MOST_PRINTED
    yield Table("cross", title, frame, text.TWO_WAY, _marks(found, frame), looks, short, UNITS)


def _laid_out(
    found: TabulateEstimates, cross: Cross, cells: pl.DataFrame, name: str, title: str
) -> Table:
    """A column of estimates, and one of their errors, for each of the columns' categories."""
    order = pl.col("row").cast(pl.Enum(cross.rows.labels))
    cells = cells.sort("place", order, pl.col("column").cast(pl.Enum(cross.columns.labels)))
    of_totals, width = cells["statistic"][0] == "total", len(cross.columns.labels)
    frame, looks = (
        cells.select("group", "row").gather_every(width),
        {"row": Column(cross.rows.title)},
    )
    for k, label in enumerate(cross.columns.labels):
        own, value, se = cells.gather_every(width, k), f"column_{k + 1}", f"se_{k + 1}"
        frame = frame.with_columns(own["estimate"].alias(value), own["se"].alias(se))
        looks[value] = Column(label, "number" if of_totals else "percent", se)
        looks[se] = Column(
            say("Std. error"), looks[value].style, se, hidden=width > MOST_COLUMNS // 2
        )
    marked = pl.col("column").filter("thin").str.join(", ").alias("thin")
    frame = frame.with_columns(
        cells.group_by("place", "row", maintain_order=True).agg(marked)["thin"]
    )
    caption = sentences(text.totals_text(found) if of_totals else None, _marks(found, cells))
    short = len(frame) <= MOST_PRINTED and width <= MOST_COLUMNS
    return Table(name, title, frame, text.TWO_WAY, caption, looks | {"thin": THIN}, short)


def _tests(found: TabulateEstimates) -> Table:
    tests = pl.DataFrame(found.tests, orient="row")
    frame = tests.insert_column(0, pl.Series("group", found.given.grouping.labels))
    looks = {
        "pearson": Column(say("Uncorrected χ²"), decimals=2),
        "f": Column(say("F"), decimals=2),
        "df1": Column(say("Numerator df"), decimals=2),
        "df2": Column(say("Denominator df"), decimals=2),
        "p_first_order": Column(say("First-order p"), "p", hidden=True),
    }
    caption = say(
        "A small p says that the rows and columns are related. It allows for the survey design."
    )
    title, short = say("Rao–Scott test of independence"), len(frame) <= MOST_PRINTED
    return Table("independence", title, frame, text.TWO_WAY, caption, looks, short)


def _differences(frame: pl.DataFrame, looks: dict[str, Column]) -> Table:
    looks = looks | {
        "versus": Column(say("Compared with"), words={ALL: say("All")}),
        "estimate": Column(say("Difference")),
        "t": Column(hidden=True),
        "p_holm": Column(say("Holm p"), "p"),
    }
    caption = sentences(
        say("One group less another."), say("Holm's p allows for all the pairs of one variable.")
    )
    short = len(frame) <= MOST_PRINTED // 2
    return Table(
        "differences", text.DIFFERENCES, frame, text.DIFFERENCES, caption, looks, short, UNITS
    )


def _missing(found: TabulateEstimates, looks: dict[str, Column]) -> Table:
    subjects, asked = found.given.subjects, int(found.given.asked.sum())
    used = [int(each.known.sum()) for each in subjects]
    frame = pl.DataFrame({"subject": [each.subject for each in subjects], "used": used})
    frame = frame.with_columns(missing=asked - pl.col("used"))
    looks = looks | {"used": Column(say("Rows used")), "missing": Column(say("Missing"))}
    return Table("missing", say("Missing values"), frame, text.ESTIMATES, columns=looks)
