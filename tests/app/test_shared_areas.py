"""Tables and figures of area estimates that come from no model of ours."""

import numpy as np

from fractile.engine.areas.summary import Summary
from fractile.shared.areas.estimates import AreaEstimates, Places, Quantity
from fractile.shared.areas.names import Name
from fractile.shared.areas.parts import area_parts
from fractile.shared.areas.text import spread


def summary(*estimates):
    values = np.array(estimates)[:, None]
    return Summary(values, 0 * values + 1, values - 2, values + 2)


def test_estimates_need_no_census_population_or_total():
    names = [Name("1", "Hills"), Name("2", "Coast"), Name("3", "Lake")]
    areas = Places("District", names, summary(2.0, 30.0, 10.0), summary(1.0, np.nan, 12.0))
    found = AreaEstimates([Quantity("value", "Yield")], areas, np.array([True, False, True]), 0.3)
    parts = {part.name: part for part in area_parts(found)}
    assert parts["areas"].frame["area", "unreliable"].rows() == [
        ("Coast", False),
        ("Lake", False),
        ("Hills", True),
    ]
    assert parts["direct"].frame["subject", "estimate"].rows() == [("Hills", 1), ("Lake", 12)]
    assert {"ranked", "precision", "against_direct"} < parts.keys()
    assert "(Hills) to 30.00 (Coast). The estimate is unreliable in 1 area." in spread(found)
