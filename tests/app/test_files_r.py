"""R's own files, which `r_files/make.R` wrote."""

import gzip
from contextlib import suppress
from datetime import date, datetime
from pathlib import Path

import numpy as np
import pytest

from fractile.data.dataset import Variable
from fractile.engine.errors import InputError
from fractile.files import read

FOLDER = Path(__file__).with_name("r_files")
HOMES = {
    "id": [1, 2, 3, 4],
    "code": ["1.1", "1.10", "01", None],
    "province": ["Nan", "NA", "Côte", "Ош"],
    "spending": [1.9, None, None, 1200.5],
    "owns": [True, None, False, True],
    "school": ["Primary", "None", None, "Higher"],
    "day": [date(2024, 1, 31), None, date(1950, 3, 4), date(2024, 2, 1)],
    "seen": [datetime(2024, 1, 31, 10, 30), None, None, datetime(2024, 2, 1)],
    "serial": ["5", "6", "7", "8"],
    "roof": [1, 2, None, 1],
    "rooms": [3, None, None, 2],
}


@pytest.mark.parametrize(
    ("file", "choices"), [("homes.rds", {}), ("survey.rda", {"table": "HOMES"})]
)
def test_a_data_frame_keeps_its_factors_dates_and_labels(file, choices):
    data = read(FOLDER / file, **choices)
    assert data.frame.to_dict(as_series=False) == HOMES
    assert data.categories("school").labels == ("None", "Primary", "Higher")
    labels = {"1": "Thatch", "2": "Tile", ".a": "Refused"}
    assert data.variable("roof") == Variable("Roof", labels, (".a",))
    assert data.variable("rooms") == Variable("", {"99": "Unknown"}, ("99", "96 to 98"))
    [note] = data.notes
    assert "'visits'" in note


def test_the_older_text_form():
    assert read(FOLDER / "homes_text.rds").frame.to_dict(as_series=False) == HOMES


def test_a_choice_of_data_frame():
    with pytest.raises(InputError, match="several tables: 'homes' and 'people'") as raised:
        read(FOLDER / "survey.rda")
    people = read(FOLDER / "survey.rda", **raised.value.fixes[1].options)
    assert people.frame.rows() == read(FOLDER / "people.RData").frame.rows() == [(1, 30), (None, 4)]
    with pytest.raises(InputError, match="holds no data frame"):
        read(FOLDER / "matrix.rds")


def test_a_cut_file_is_refused_and_a_damaged_one_never_crashes(tmp_path):
    content, path = gzip.decompress((FOLDER / "homes.rds").read_bytes()), tmp_path / "a.rds"
    for end in range(40, len(content), 97):
        path.write_bytes(content[:end])
        with pytest.raises(InputError, match="cut short"):
            read(path)
    random = np.random.default_rng(0)
    for _ in range(150):
        harmed = bytearray(content)
        harmed[random.integers(len(content))] = random.integers(256)
        path.write_bytes(harmed)
        with suppress(InputError):
            assert len(read(path)) == 4
