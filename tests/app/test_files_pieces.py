import hashlib

import numpy as np
import polars as pl
import pytest

from fractile.data.dataset import Dataset, Variable
from fractile.engine.errors import InputError
from fractile.files import save
from fractile.files.choices import ImportChoices
from fractile.files.pieces import column_names, file_checksum, read_pieces
from fractile.files.text import encoding

# The last row changes what the first two columns are.
CENSUS = pl.DataFrame(
    {"area": ["10"] * 999 + ["01"], "x": [0.0] * 999 + [12.5], "other": 1, "kind": [1, 2] * 500}
)


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(encoding, "BLOCK_BYTES", 1000)
    monkeypatch.setattr(encoding, "_LAST_BYTES", 1)


@pytest.mark.parametrize("suffix", ["csv", "csv.gz", "parquet", "dta", "sav", "xlsx"])
def test_pieces_add_up_to_the_file(tmp_path, suffix):
    path, labels = tmp_path / f"a.{suffix}", Variable("Kind", {"1": "Hut"})
    save(Dataset(CENSUS, {"kind": labels}), path)
    assert column_names(path) == CENSUS.columns
    pieces = list(read_pieces(path, ["kind", "area", "x"], rows=300))
    assert [len(piece) for piece in pieces] == [300, 300, 300, 100]
    assert pl.concat(p.frame for p in pieces).rows() == CENSUS["kind", "area", "x"].rows()
    np.testing.assert_array_equal(pieces[-1].row_numbers, np.arange(901, 1001))
    assert pieces[0].variable("kind") == labels
    with pytest.raises(InputError, match="Did you mean 'area'"):
        next(read_pieces(path, ["aera"]))
    assert file_checksum(path) == hashlib.sha256(path.read_bytes()).hexdigest()


def test_text_is_typed_alike_in_every_piece(tmp_path):
    text = "Census\n\narea;x;town\n" + "10;0;a\n" * 999 + "01;12,5;Côte\n\nSource: office\n"
    (tmp_path / "a.csv").write_bytes(text.encode("cp1252"))
    first, last = read_pieces(tmp_path / "a.csv", ["area", "x", "town"], rows=999)
    assert first.frame.schema == last.frame.schema
    assert (first.frame.row(0), last.frame.row(0)) == (("10", 0, "a"), ("01", 12.5, "Côte"))
    assert len(first.notes) == 3


def test_only_the_columns_in_use_can_raise_a_question(tmp_path):
    (path := tmp_path / "a.tsv").write_text("a\tb\n1\t1,234\n")
    assert next(read_pieces(path, ["a"])).frame.rows() == [(1,)]
    with pytest.raises(InputError, match="decimal"):
        next(read_pieces(path, ["b"]))
    assert next(read_pieces(path, ["b"], choices=ImportChoices(decimal="."))).frame.item() == 1234
