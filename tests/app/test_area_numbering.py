"""Areas are numbered and ordered alike, however their file is cut and whatever its types."""

import polars as pl
import pytest

from fractile.data.dataset import Dataset
from fractile.shared.areas.numbering import Numbering


@pytest.mark.parametrize(
    ("pieces", "in_order"),
    [
        ([[10, 2, 2], [7, 10, 0]], ["0", "2", "7", "10"]),
        ([[10, 2], ["2", "9b", "09"], [9, 10]], ["2", "09", "9", "9b", "10"]),
        ([[3, -1], [3.0, 1.5]], ["1.5", "3", "-1"]),
    ],
)
def test_a_code_keeps_its_number_from_piece_to_piece(pieces, in_order):
    numbering = Numbering(["area"])
    for piece in pieces:
        numbers = numbering(Dataset(pl.DataFrame({"area": piece})))
        codes = [str(value).removesuffix(".0") for value in piece]
        assert [numbering.names[number].code for number in numbers] == codes
        order = numbering.order()
    assert [numbering.names[number].code for number in order] == in_order
