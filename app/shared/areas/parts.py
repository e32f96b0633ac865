"""All the tables and figures of area estimates, in the order in which they are shown."""

from collections.abc import Iterator

import numpy as np

from fractile.results.figures import Figure
from fractile.results.tables import Table
from fractile.shared.areas import figures, tables
from fractile.shared.areas.estimates import AreaEstimates
from fractile.shared.areas.targeting import targeting_table


def area_parts(found: AreaEstimates) -> Iterator[Table | Figure]:
    if found.outlines:
        yield figures.choropleth(found, found.outlines)
    yield figures.ranked_chart(found)
    if found.whole:
        yield from tables.national_tables(found, found.whole)
    yield from (tables.areas_table(found), tables.estimates_table(found))
    if found.errors is not None and (table := targeting_table(found, found.errors)):
        yield table
    for number, regions in enumerate(found.regions, 1):
        yield figures.region_chart(found, regions, f"regions_{number}")
        yield tables.region_table(found, regions, f"regions_{number}")
    if found.regions:
        yield tables.all_regions_table(found)
    if found.has_errors:
        yield figures.precision_chart(found)
    if np.isfinite(found.areas.direct.estimate[:, 0]).any():
        yield figures.against_direct_chart(found)
    yield tables.direct_table(found)
