"""The plain statement of what the kernels of `search` compute. Tests hold them to it."""

from collections.abc import Sequence

import numpy as np

from fractile.engine.arrays import Floats


def evidence(x: Floats, y: Floats, others: Sequence[int], group: Sequence[int]) -> float:
    """n log(RSS without the group / RSS with it)."""

    def squares(columns: list[int]) -> float:
        return float(np.sum((y - x[:, columns] @ np.linalg.lstsq(x[:, columns], y)[0]) ** 2))

    return len(y) * float(np.log(squares([*others]) / squares([*others, *group])))
