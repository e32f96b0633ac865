"""The tables of the goods as they were read, and of each household's class."""

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from fractile.analyses.consumption_classes.estimation.classes import (
    ClassedGroup,
    ConsumptionEstimates,
    GroupModels,
)
from fractile.analyses.consumption_classes.inputs.ownership import Ownership
from fractile.analyses.consumption_classes.text import labels
from fractile.core.sample import Sample
from fractile.engine.consumption.goods import ownership_rates
from fractile.engine.consumption.kmeans import kmeans
from fractile.engine.survey.design import Domain
from fractile.results.tables import Column, Table
from fractile.shared.classes.names import (
    class_column,
    membership_columns,
    membership_looks,
)
from fractile.text import say


def goods_tables(sample: Sample, ownership: Ownership) -> Iterator[Table]:
    if not (goods := ownership.goods):
        return
    domain = sample.domain()
    owned, not_owned = (
        [", ".join(v.shown for v in coding if coding[v] == meaning) for coding in goods.codings]
        for meaning in (True, False)
    )
    frame = pl.DataFrame(
        {
            "item": list(goods.names),
            "label": [sample.data.variable(name).label for name in goods.names],
            "owned": owned,
            "not_owned": not_owned,
            "missing": goods.missing,
            "share": ownership_rates(
                goods.owned[:, domain.rows], goods.known[:, domain.rows], domain.weights
            ),
        }
    )
    yield Table(
        "goods",
        say("The goods, and how their values were read"),
        frame,
        labels.HOUSEHOLDS,
        labels.SHARES_ARE_OF[sample.unit] or "",
        {
            "item": Column(say("Column")),
            "label": Column(say("Label")),
            "owned": Column(say("Read as owned")),
            "not_owned": Column(say("Read as not owned")),
            "missing": Column(say("Rows missing")),
            "share": Column(say("Owned by"), "percent"),
        },
    )


def households_table(
    sample: Sample, found: ConsumptionEstimates, ownership: Ownership, ids: Sequence[str], seed: int
) -> Table:
    """A row that lacks some goods has a class, but no count."""
    classes, goods = found.classes, ownership.goods
    complete = np.asarray(goods.known.all(axis=0)) if goods else sample.used

    def rows(at: int, group: ClassedGroup) -> pl.DataFrame:
        membership = group.chosen.membership()
        counts = ownership.counts[membership.domain.rows]
        uncounted = np.flatnonzero(~complete[membership.domain.rows])
        fit = group if isinstance(group, GroupModels) else found.whole
        ranges = kmeans(fit.histogram.observed, classes)[counts] + 1
        return pl.DataFrame(
            {"goods": pl.Series(counts).scatter(uncounted, None)}
            | membership_columns(membership.probabilities)
            | {
                "assigned_class": pl.Series(found.assigned(at, seed) + 1),
                "kmeans_class": pl.Series(ranges).scatter(uncounted, None),
            }
        ).select(pl.lit(group.label).alias("group"), pl.all())

    frame = pl.concat(rows(at, group) for at, group in enumerate(found.compared))
    places = np.concatenate([each.chosen.domain.rows for each in found.compared])
    values = frame.drop([] if len(found.shown) > 1 else ["group"]).to_dict()
    return Table(
        "households",
        say("Each household's class"),
        sample.per_row(ids, Domain(sample.design, places), values),
        labels.HOUSEHOLDS,
        say(
            "One row for each row of the data; those left out are empty. The assigned class is "
            "one random assignment in proportion to the probabilities."
        ),
        dict.fromkeys(ids, Column(style="plain"))
        | membership_looks(classes)
        | {
            "goods": Column(say("Goods")),
            "assigned_class": class_column(classes, say("Assigned class")),
            "kmeans_class": class_column(classes, say("K-means class")),
        },
        printed=False,
    )
