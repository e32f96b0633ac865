"""Whatever is written is read back; whatever is damaged is read or refused, and never crashes."""

import csv
import io
import os
from contextlib import suppress
from unittest.mock import patch

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

from fractile.data.dataset import Dataset, Variable
from fractile.engine.errors import InputError
from fractile.files import read, save
from fractile.files.pieces import read_pieces
from fractile.files.text import encoding

SCALE = int(os.environ.get("FRACTILE_EXAMPLES", "1"))  # for a longer search


def examples(count):
    return settings(
        max_examples=count * SCALE,
        deadline=None,
        derandomize=True,
        database=None,
        phases=[Phase.generate] if SCALE == 1 else list(Phase),  # shrinking takes minutes
        suppress_health_check=list(HealthCheck),
    )


WORDS = st.text("abé Ж,;|\t\"'\n1.", max_size=8).map(lambda inner: f"w{inner}z")
CELLS = [
    st.integers(-(10**14), 10**14),
    st.floats(-1e12, 1e12).map(lambda value: value + 0.03125),
    st.from_regex(r"0[0-9]{1,20}", fullmatch=True),
    WORDS,
]


@st.composite
def tables(draw):
    """A key that is never missing, and columns with gaps."""
    rows = draw(st.integers(1, 12))
    columns = {"key": [at + 0.5 for at in range(rows)]}
    for at, cells in enumerate(draw(st.lists(st.sampled_from(CELLS), min_size=1, max_size=4))):
        columns[f"v{at}"] = draw(st.lists(st.none() | cells, min_size=rows, max_size=rows))
    return columns


@examples(120)
@given(
    table=tables(),
    separator=st.sampled_from(",;\t|"),
    code_page=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    line_end=st.sampled_from(["\n", "\r\n"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    comma=st.booleans(),
    block=st.sampled_from([150, 2**23]),
)
def test_any_dialect_reads_back(
    tmp_path, table, separator, code_page, line_end, quoting, comma, block
):
    def spelled(cell):
        return repr(cell).replace(".", ",") if comma and isinstance(cell, float) else cell

    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, lineterminator=line_end, quoting=quoting)
    writer.writerows([table, *(map(spelled, row) for row in zip(*table.values(), strict=True))])
    (path := tmp_path / "a.csv").write_bytes(text.getvalue().encode(code_page))
    with patch.multiple(encoding, BLOCK_BYTES=block, _LAST_BYTES=1):
        data = read(path)
        pieces = [piece.frame for piece in read_pieces(path, list(table), rows=5)]
    assert data.frame.to_dict(as_series=False) == table
    assert data.notes == ()
    assert pl.concat(pieces).equals(data.frame)


@examples(40)
@given(
    cents=st.lists(st.integers(-(10**12), 10**12), min_size=1, max_size=6),
    marks=st.sampled_from([",.", ".,", " ,", " .", "\u00a0,", "'."]),
    minus=st.sampled_from("-−"),
)
def test_grouped_numbers_read_as_meant(tmp_path, cents, marks, minus):
    style = str.maketrans(",.-", marks + minus)
    cells = [f"{each / 100:,.2f}".translate(style) for each in cents]
    (tmp_path / "a.csv").write_text("n\tx\n" + "".join(f"1\t{c}\n" for c in cells), "utf-8")
    assert read(tmp_path / "a.csv").frame["x"].to_list() == [each / 100 for each in cents]


@pytest.mark.parametrize("suffix", ["csv", "parquet", "dta", "sav"])
@examples(15)
@given(table=tables())
def test_saved_data_reads_back(tmp_path, suffix, table):
    save(pl.DataFrame(table), tmp_path / f"a.{suffix}")
    assert read(tmp_path / f"a.{suffix}").frame.to_dict(as_series=False) == table


SCRAPS = [
    *',,,;\t|\n\n\n\r" .-%01é\0#',
    "NA",
    "1,234",
    "2.5",
    "abc",
    "Total",
    "Source:",
    "1e999",
    "31/01/2024",
]


@examples(200)
@given(
    content=st.binary(max_size=60)
    | st.lists(st.sampled_from(SCRAPS), max_size=40).map(lambda s: "".join(s).encode()),
    choices=st.fixed_dictionaries(
        {},
        optional={
            "header_row": st.integers(0, 3),
            "footer_rows": st.integers(0, 3),
            "decimal": st.sampled_from(".,"),
        },
    ),
)
def test_any_text_is_read_or_refused(tmp_path, content, choices):
    (tmp_path / "a.csv").write_bytes(content)
    with suppress(InputError):
        frame = read(tmp_path / "a.csv", **choices).frame
        assert frame.height > 0
        assert all(frame.columns)
        assert not any(column.is_nan().any() for column in frame if column.dtype.is_float())


@pytest.fixture(scope="module", params=["dta", "sav", "zsav", "parquet", "xlsx"])
def sound(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("sound") / f"a.{request.param}"
    frame = pl.DataFrame({"x": [1.5, None, 3], "n": [1, 2, 3], "town": ["é", None, "b"]})
    save(Dataset(frame, {"n": Variable("N", {"1": "One"})}), path)
    return path, path.read_bytes(), frame


def test_a_cut_file_is_refused_or_whole(sound):
    path, content, frame = sound
    for end in range(len(content) - 1, -1, -(len(content) // (200 * SCALE) + 1)):
        path.write_bytes(content[:end])
        with suppress(InputError):
            data = read(path)
            assert data.frame.rows() == frame.rows()
            assert data.variable("n").value_labels == {"1": "One"}


def test_a_damaged_file_is_read_or_refused(sound):
    path, content, _ = sound
    random = np.random.default_rng(0)
    for _ in range(100 * SCALE):
        harmed, count = np.frombuffer(content, np.uint8).copy(), random.integers(1, 5)
        harmed[random.integers(len(content), size=count)] = random.integers(256, size=count)
        path.write_bytes(harmed.tobytes())
        with suppress(InputError):
            assert len(read(path)) > 0


def test_an_old_stata_file_cut_among_its_labels_is_refused(tmp_path):
    path = tmp_path / "a.dta"
    pd.DataFrame({"n": [1, 2]}).to_stata(path, version=114, value_labels={"n": {1: "One"}})
    assert read(path).variable("n").value_labels == {"1": "One"}
    path.write_bytes(path.read_bytes()[:-10])
    with pytest.raises(InputError, match="ends among its value labels"):
        read(path)
