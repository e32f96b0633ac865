import gzip
import hashlib

import numpy as np
import polars as pl
import pyreadstat
import pytest
import rdata
import shapefile
import xlsxwriter

from fractile.data.dataset import Dataset, Variable
from fractile.engine.errors import InputError
from fractile.files import read, save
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


def test_other_columns_settle_the_decimal_mark_however_late(tmp_path):
    (path := tmp_path / "a.tsv").write_text("a\tb\n" + "1\t1,234\n" * 500 + "0,5\t2,500\n")
    assert next(read_pieces(path, ["b"])).frame["b"][0] == read(path).frame["b"][0] == 1.234


def test_a_late_number_beyond_the_calendar_keeps_every_piece_as_numbers(tmp_path):
    frame, path = pl.DataFrame({"day": [1.0] * 9 + [9e9]}), tmp_path / "a.dta"
    pyreadstat.write_dta(frame, path, variable_format={"day": "%td"})
    assert pl.concat(each.frame for each in read_pieces(path, ["day"], rows=3)).equals(frame)


@pytest.mark.parametrize("suffix", ["parquet", "csv"])
def test_only_some_rows(tmp_path, suffix):
    save(CENSUS, path := tmp_path / f"a.{suffix}")
    [piece] = read_pieces(path, ["AREA", "x"], only=("AREA", ["01", "02"]))
    assert piece.frame.rows() == [("01", 12.5)]
    choices = ImportChoices(types={"kind": "text"})
    [piece] = read_pieces(path, ["kind"], choices=choices, only=("kind", ["2"]))
    assert piece.frame["kind"].to_list() == ["2"] * 500


def random_table(random, rows):
    """Cells as they are written, and the values that they mean. A late cell may set the type."""

    def drawn(usual, last=None, gaps=True):
        cells = [
            None if gaps and random.random() < 0.1 else str(random.choice(usual))
            for _ in range(rows)
        ]
        cells[: len(usual)] = usual
        return [*cells[:-1], last or usual[0]]

    texts = {
        "Zone": drawn(["1.1", "1.2", "2.1"], "1.10"),
        "Home": drawn(["1", "2", "10"], random.choice(["01", "1E5", "10213407285517229"])),
        "Town": drawn(["Nan", "Côte", "Null", "None", "São Tomé"]),
    }
    numbers = {
        "Key": [str(at) for at in range(rows)],
        "Size": drawn(["1", "-4", "12"], random.choice(["3", "2.5"])),
        "Spent": drawn(["12.5", "12.50", "0.07", "1900"]),
        "Kind": drawn(["1", "2"], gaps=False),
    }
    meant = {name: [cell and float(cell) for cell in cells] for name, cells in numbers.items()}
    return pl.DataFrame(numbers | texts), pl.DataFrame(meant | texts)


def write(path, cells, meant):
    """By other programs than ours. Gives the import choices that the file needs."""
    suffix, numbers = path.name.partition(".")[2], meant.select(pl.col(pl.Float64)).columns
    if suffix == "csv":
        cells.write_csv(path)
    elif suffix == "txt.gz":
        commas = cells.with_columns(pl.col(numbers).str.replace(".", ",", literal=True))
        path.write_bytes(
            gzip.compress(("Title\n" + commas.write_csv(separator=";")).encode("cp850"))
        )
        return {"encoding": "cp850", "decimal": ",", "header_row": 2}
    elif suffix == "xlsx":
        with xlsxwriter.Workbook(path) as book:
            for sheet, frame in (("First", meant.reverse()), ("Second", meant)):
                page = book.add_worksheet(sheet)
                for at, row in enumerate([frame.columns, *frame.rows()]):
                    page.write_row(at, 0, row)
        return {"sheet": "Second"}
    elif suffix == "parquet":
        meant.cast({"Spent": pl.Float32}).write_parquet(path, row_group_size=50)
    elif suffix == "dbf":
        with path.open("wb") as file, shapefile.Writer(dbf=file) as table:
            for name in meant.columns:
                table.field(name, *(("N", 12, 2) if name in numbers else ("C", 20)))
            for row in meant.with_columns(pl.col(pl.String).fill_null("")).rows():
                table.record(*row)
    elif suffix == "dat":
        lines = (
            b"".join((cell or "").encode().rjust(20 - 8 * (at < 4)) for at, cell in enumerate(row))
            for row in cells.rows()
        )
        path.write_bytes(b"\r\n".join(lines))
        items = (
            f"{name} %12f" if name in numbers else f"str20 {name} %20s" for name in cells.columns
        )
        path.with_name("places.dct").write_text("dictionary {\n" + "\n".join(items) + "\n}")
        return {"dictionary": "places.dct"}
    elif suffix == "rda":
        frame = Dataset(meant).to_pandas().astype(dict.fromkeys(meant.columns[4:], "string"))
        frame.columns = frame.columns.astype(object)
        rdata.write_rda(path, {"first": frame.head(2), "second": frame})
        return {"table": "second"}
    else:
        writers = {"dta": "write_dta", "sav": "write_sav", "xpt": "write_xport"}
        how = {} if suffix == "xpt" else {"variable_value_labels": {"Kind": {1: "Hut"}}}
        meant = meant.with_columns(pl.col(pl.String).fill_null(""))
        if suffix == "sav":
            how["missing_ranges"] = {"Size": [99]} | {name: [""] for name in meant.columns[4:]}
            meant = meant.with_columns(pl.col("Size").fill_null(99))
        getattr(pyreadstat, writers[suffix])(meant, path, **how)
    return {}


@pytest.mark.parametrize(
    "suffix", ["csv", "txt.gz", "xlsx", "parquet", "dta", "sav", "xpt", "dbf", "dat", "rda"]
)
@pytest.mark.parametrize("seed", range(3))
def test_a_random_table_is_the_same_as_a_survey_and_as_a_census(tmp_path, suffix, seed):
    random = np.random.default_rng([seed, *suffix.encode()])
    cells, meant = random_table(random, random.integers(20, 300))
    choices = write(path := tmp_path / f"a.{suffix}", cells, meant)
    if seed:
        choices["types"] = {"KIND": "text"}
        meant = meant.with_columns(cells["Kind"])
    survey = read(path, **choices)
    assert survey.frame.to_dict(as_series=False) == meant.to_dict(as_series=False)
    own = random.permutation(meant.columns)[: 7 - 2 * seed].tolist()
    asked = [random.choice([name, name.upper(), name.lower()]).item() for name in own]
    size = int(random.integers(7, 100))
    census = list(read_pieces(path, asked, rows=size, choices=ImportChoices(**choices)))
    expected = survey.frame[own].rename(dict(zip(own, asked, strict=True)))
    assert pl.concat(piece.frame for piece in census).equals(expected)
    assert all(piece.frame.schema == expected.schema for piece in census)
    assert [census[-1].variable(name) for name in asked] == [survey.variable(name) for name in own]
    assert seed or census[-1].notes == survey.notes
