import numpy as np

from fractile.engine.areas.summary import Summary
from fractile.shared.areas.estimates import AreaEstimates, FailedCheck, Places, Quantity
from fractile.shared.areas.names import Name
from fractile.shared.areas.parts import area_parts


def test_a_failed_check_marks_its_statistic_everywhere_and_a_narrow_rate_passes():
    rate, gini = (0.014, 0.008, 0.003, 0.035), (0.3, 0.01, 0.28, 0.32)
    model = Summary(*np.array([rate, gini]).T[:, None, :])
    places = Places("District", [Name("Hills")], model, model, np.array([1000.0]))
    found = AreaEstimates(
        [Quantity("headcount", "Head count", 1, "share"), Quantity("gini", "Gini", kind="index")],
        places,
        np.array([True]),
        0.3,
        whole=places,
        regions=[places],
        counts_poor=True,
        failed_checks=[FailedCheck("tail", "Misses the tail", ["gini"])],
    )
    parts = {part.name: part for part in area_parts(found)}
    for name in ("estimates", "regions", "national"):
        assert parts[name].frame["unreliable_reason"].to_list() == [None, "tail"]
    row = parts["areas"].frame["unreliable", "gini_unreliable_reason", "poor", "poor_upper"].row(0)
    assert row == (False, "tail", 14, 35)
    assert "Gini (Misses the tail)" in parts["areas"].caption
