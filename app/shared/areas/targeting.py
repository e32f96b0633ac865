"""The table for choosing which areas to reach."""

import numpy as np
import polars as pl

from fractile.engine.areas.targeting import targeting
from fractile.engine.arrays import Floats
from fractile.results.tables import Column, Table
from fractile.shared.areas.estimates import AreaEstimates, rough
from fractile.shared.areas.tables import mark_columns, mark_looks
from fractile.text import percent_text, say, sentences


def _level(found: AreaEstimates) -> float:
    level = found.target_above
    if level is None:
        overall = found.whole.model.estimate[0, 0] if found.whole else np.nan
        return float(
            overall if np.isfinite(overall) else np.nanmean(found.areas.model.estimate[:, 0])
        )
    return level / 100 if found.is_share(0) and level > 1 else level  # 30 can only mean 30%


def targeting_table(found: AreaEstimates, errors: Floats) -> Table | None:
    estimate, se, lower, upper = (array[:, 0] for array in found.areas.model)
    known = np.isfinite(estimate + lower + upper) & np.isfinite(errors).all(axis=0)
    if (count := int(known.sum())) < 2:
        return None
    share, level = found.is_share(0), _level(found)
    poorest = min(found.target_poorest or max(round(count / 5), 1), count)
    from_highest = found.quantities[0].kind != "amount"
    chances = targeting(
        estimate[known],
        lower[known],
        upper[known],
        errors[:, known],
        rate=share,
        level=level,
        poorest=poorest,
        from_highest=from_highest,
    )
    order = np.argsort(chances.rank)
    rows = np.flatnonzero(known)[order]
    frame = pl.DataFrame(
        {
            "area": [found.areas.shown[area] for area in rows.tolist()],
            "estimate": estimate[rows],
            "se": se[rows],
            **{name: values[order] for name, values in chances._asdict().items()},
            "level": np.full(count, level),
            "poorest": np.full(count, poorest, np.int32),
            **{name: own[rows] for name, own in mark_columns(found, found.areas, 0).items()},
        }
    )
    above = say("Chance above {level}", level=percent_text(level) if share else rough(level))
    among = (
        say("Chance in the highest {most}", most=poorest)
        if from_highest
        else say("Chance in the lowest {most}", most=poorest)
    )
    looks = mark_looks(found) | {
        "area": Column(found.areas.title),
        "estimate": Column(found.title(0), "percent" if share else "number"),
        "rank": Column(say("Rank")),
        "rank_lower": Column(say("Rank from")),
        "rank_upper": Column(say("Rank to")),
        "p_above": Column(above, "percent", decimals=0),
        "p_poorest": Column(among, "percent", decimals=0),
        **{name: Column(hidden=True) for name in ("se", "level", "poorest")},
    }
    caption = sentences(
        say("Rank 1 is the highest.") if from_highest else say("Rank 1 is the lowest."),
        say("An area's true rank lies in its range with a chance of 95%, if the model holds."),
    )
    return Table("targeting", say("Which areas to reach"), frame, say("Targeting"), caption, looks)
