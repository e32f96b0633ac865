"""Codes, names, stray marks and damage, in every format where each can occur."""

import gzip
import io
import re
import shutil
import struct
import subprocess
import sys
import tempfile
import zipfile
from contextlib import suppress
from datetime import date

import numpy as np
import pandas as pd
import polars as pl
import pyreadstat
import pytest
import shapefile
import xlsxwriter

from fractile.engine.errors import InputError
from fractile.files import read, save, streams
from fractile.files.dbase import dbase_encoding
from fractile.files.parquet import frame_from_bytes
from fractile.files.pieces import read_pieces
from fractile.files.text import encoding


def written(folder, suffix, name, cells):
    """A table whose second column is these cells, as text and with no note of its type."""
    path, rows = folder / f"a.{suffix}", [["n", name], *map(list, enumerate(cells))]
    if suffix == "csv":
        path.write_text("".join(f"{n},{cell}\n" for n, cell in rows), "utf-8")
    else:
        with xlsxwriter.Workbook(path) as book:
            sheet = book.add_worksheet()
            for at, row in enumerate(rows):
                sheet.write_row(at, 0, row)
    return path


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("x", ["1.1", "1.2"] * 150 + ["1.10"]),
        ("x", ["1.2", "1.10", "2.3"]),
        ("district", ["1.01", "1.10", "2.05"]),
        ("item_code", ["1", "1.1", "1.10"]),
        ("x", ["1"] * 300 + ["01"]),
        ("x", ["105", "1E5", "100000"]),
        ("x", ["10213407285517229", "10213407285517228"]),
        ("x", ["Nan", "Phrae", "None", "Null", "NAN", "Na"]),
        ("province", ["Nan", "Nan"]),
        ("region", ["North", "NA", "nan", "NULL", "South"]),
    ],
)
def test_codes_and_names_stay_as_written(tmp_path, monkeypatch, suffix, name, cells):
    monkeypatch.setattr(encoding, "BLOCK_BYTES", 1800)
    monkeypatch.setattr(encoding, "_LAST_BYTES", 1)
    path = written(tmp_path, suffix, name, cells)
    assert read(path).frame[name].to_list() == cells
    assert [cell for piece in read_pieces(path, [name]) for cell in piece.frame[name]] == cells


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize(
    "cells",
    [
        ["12.5", "12.50", "3.25"],
        ["1.10", "1.20", "1.15"],
        ["1.1", "1.10", "1.05"],
        ["1.1", "1.10", "2"],
        ["1e+05", "1E+05", "1.5E5", "7"],
    ],
)
def test_amounts_stay_numbers_without_a_word(tmp_path, suffix, cells):
    data = read(written(tmp_path, suffix, "price", cells))
    assert (data.frame["price"].to_list(), data.notes) == (list(map(float, cells)), ())


def test_what_could_be_either_is_said(tmp_path):
    for name, cells, said in [
        ("x", ["1.1", "1.10"], "as codes"),
        ("x", ["1.2", "1.20", "1.37"], "as amounts"),
        ("region", ["North", "NA"], "as a name"),
    ]:
        assert said in read(written(tmp_path, "csv", name, cells)).notes[0]


@pytest.mark.parametrize(
    "text", ["x,region\n1,North\n2,NA\nNA,Nan\n", '"x","region"\n1,"North"\n2,NA\n3,"Nan"\n']
)
def test_na_among_names_is_missing_where_the_file_marks_gaps_so(tmp_path, text):
    (tmp_path / "a.csv").write_text(text)
    assert read(tmp_path / "a.csv").frame["region"].to_list() == ["North", None, "Nan"]


@pytest.mark.parametrize("suffix", ["dta", "parquet"])
def test_four_byte_floats_mean_the_decimal_that_was_typed(tmp_path, suffix):
    typed = [1.9, 2.15, 0.1, 12345.67, 3e-7, -6.85, 123456792.0, None]
    path, narrow = tmp_path / f"a.{suffix}", pl.Series("y", typed, pl.Float32)
    if suffix == "dta":
        pd.DataFrame({"y": narrow.to_numpy()}).to_stata(path, write_index=False)
    else:
        narrow.to_frame().write_parquet(path)
    assert read(path).frame["y"].to_list() == typed
    assert next(read_pieces(path, ["y"])).frame["y"].to_list() == typed


@pytest.mark.parametrize("block", [2**23, 2000])
@pytest.mark.parametrize(
    ("separator", "strays"),
    [
        ("\t", {(5, 1): '"Ditto', (25, 1): 'TV 32"'}),
        ("\t", {(305, 1): '"Ditto', (306, 1): 'TV 32"'}),
        ("\t", {(305, 1): '"Ditto', (325, 3): 'TV 32"'}),
        ("\t", {(305, 1): '"Ditto', (305, 3): 'TV 32"'}),
        ("\t", {(5, 3): '"', (6, 3): '"', (399, 1): '"Ditto'}),
        ("\t", {(205, 1): '"Ditto'}),
        (",", {(305, 1): '"Ditto', (325, 1): 'TV 32"'}),
    ],
)
def test_stray_quotation_marks_swallow_no_rows(tmp_path, monkeypatch, block, separator, strays):
    monkeypatch.setattr(encoding, "BLOCK_BYTES", block)
    monkeypatch.setattr(encoding, "_LAST_BYTES", 1)
    rows = [
        (at, strays.get((at, 1), "none"), at + 0.5, strays.get((at, 3), "a")) for at in range(400)
    ]
    lines = (separator.join(map(str, row)) + "\n" for row in [("id", "a", "y", "b"), *rows])
    (tmp_path / "a.txt").write_text("".join(lines))
    data = read(tmp_path / "a.txt")
    assert data.frame.rows() == rows
    assert f" {min(strays)[0] + 2}" in data.notes[0]


def test_a_cell_of_several_lines_is_still_one_cell(tmp_path):
    (tmp_path / "a.tab").write_text('id\tnote\ty\n1\t"a\tb\nc\td"\t2\n2\te\t3\n')
    assert read(tmp_path / "a.tab").frame.rows() == [(1, "a\tb\nc\td", 2), (2, "e", 3)]


def dbase(path, code_page="utf-8", town="Côte"):
    with path.open("wb") as file, shapefile.Writer(dbf=file, encoding=code_page) as table:
        table.field("code", "C", 6)
        table.field("town", "C", 40)
        table.field("size", "N", 4)
        table.field("spending", "N", 12, 2)
        table.field("id", "N", 20)
        table.field("day", "D")
        table.field("owns", "L")
        table.record("1.10", town, 4, 1234.5, 12345678901234567891, date(2024, 1, 31), True)
        table.record("01", "Nan", None, None, 2, None, False)
    return path


def test_dbase(tmp_path):
    path = dbase(tmp_path / "a.dbf")
    rows = [
        ("1.10", "Côte", 4, 1234.5, "12345678901234567891", date(2024, 1, 31), True),
        ("01", "Nan", None, None, "2", None, False),
    ]
    assert (read(path).frame.rows(), read(path).notes) == (rows, ())
    content = path.read_bytes()
    path.write_bytes(content.replace(b" 01    Nan", b"*01    Nan"))
    assert read(path).frame.rows() == rows[:1]
    assert "1 row that is marked as deleted" in read(path).notes[0]
    path.write_bytes(content[:-30])
    with pytest.raises(InputError, match="fewer than the 2 rows"):
        read(path)
    (tmp_path / "b.csv").write_bytes(content)
    with pytest.raises(InputError, match="it is a dBase file"):
        read(tmp_path / "b.csv")
    random = np.random.default_rng(0)
    for _ in range(150):
        harmed = bytearray(content)
        harmed[random.integers(len(content))] = random.integers(256)
        path.write_bytes(harmed)
        with suppress(InputError):
            assert len(read(path)) > 0


@pytest.mark.parametrize(
    ("code_page", "driver", "cpg"),
    [
        ("cp866", 0x65, None),
        ("cp1251", 0x03, b"ANSI 1251\r\n"),
        ("iso8859-5", 0, b"88595"),
        ("cp1251", 0x57, None),
    ],
)
def test_dbase_code_pages(tmp_path, code_page, driver, cpg):
    town = "Нижний Новгород и Москва"
    content = bytearray(dbase(tmp_path / "a.dbf", code_page, town).read_bytes())
    content[29] = driver
    (tmp_path / "a.dbf").write_bytes(content)
    if cpg:
        (tmp_path / "a.CPG").write_bytes(cpg)
    data = read(tmp_path / "a.dbf")
    assert (data.frame["town"][0], bool(data.notes)) == (town, driver == 0x57)
    assert dbase_encoding(bytes(content), cpg) == (code_page, driver == 0x57)


@pytest.mark.parametrize(("suffix", "write"), [("sav", "write_sav"), ("xpt", "write_xport")])
def test_a_cut_letter_or_stray_byte_does_not_refuse_the_file(tmp_path, suffix, write):
    path, frame = tmp_path / f"a.{suffix}", pl.DataFrame({"y": [1.5, 2], "town": ["Ош", "ОшQ"]})
    getattr(pyreadstat, write)(frame, path, column_labels={"y": "DQpenses"})
    content = path.read_bytes().replace("ОшQ".encode(), "Ош".encode() + b"\xd0")
    for label in ("DQpenses", "Dépenses"):
        path.write_bytes(content.replace(b"DQpenses", label.encode("cp1252")))
        data = read(path)
        assert (data.frame.rows(), data.title("y")) == ([(1.5, "Ош"), (2, "Ош")], label)
    assert suffix == "xpt" or "a cut letter" in data.notes[0]


def test_an_spss_files_weight_is_recorded(tmp_path):
    frame = pl.DataFrame({"remark": ["x" * 20], "y": [1.0], "household_weight": [2.0], "z": [3.0]})
    path = tmp_path / "a.sav"
    pyreadstat.write_sav(frame, path, column_labels={"y": "Label"}, missing_ranges={"y": [9]})
    assert read(path).declared_design == {}
    content = bytearray(path.read_bytes())
    content[76] = 5  # the remark takes three slots
    path.write_bytes(content)
    assert read(path).declared_design == {"weight": "household_weight"}


def test_a_portable_files_weight_is_recorded(tmp_path):
    pyreadstat.write_por(pl.DataFrame({"Y": [1.0], "WT": [2.0]}), path := tmp_path / "a.por")
    text = re.sub(rb"(42/5\w+/)", rb"\g<1>62/WT", path.read_bytes().replace(b"\r\n", b""))[:-5]
    path.write_bytes(b"".join(text[at : at + 80] + b"\r\n" for at in range(0, len(text), 80)))
    assert read(path).declared_design == {"weight": "WT"}


@pytest.mark.parametrize("version", [114, 117, 118])
def test_statas_svyset_is_recorded(tmp_path, version):
    path, size = tmp_path / "a.dta", 129 if version == 118 else 33
    frame = pd.DataFrame({"w": [2.0], "psu": [1], "hh": [1], "region": [3]})
    frame.to_stata(path, version=version, write_index=False)
    content = path.read_bytes()
    settings = {"wvar": "w", "su1": "psu", "su2": "hh", "strata1": "region", "fpc1": "dropped"}
    notes = [
        b"_dta".ljust(size, b"\0")
        + f"_svy_{key}".encode().ljust(size, b"\0")
        + f"{text}\0".encode()
        for key, text in settings.items()
    ]
    notes = [struct.pack("<I", len(note)) + note for note in notes]
    if version == 114:
        at, added = 109 + 4 * (1 + 33 + 2 + 49 + 33 + 81) + 2, b"".join(b"\1" + n for n in notes)
    else:
        at, added = (
            content.index(b"</characteristics>"),
            b"".join(b"<ch>%b</ch>" % n for n in notes),
        )
        start = content.index(b"<map>") + 5
        places = np.frombuffer(content, "<u8", 14, start).copy()
        places[9:] += len(added)
        content = content[:start] + places.tobytes() + content[start + 112 :]
    path.write_bytes(content[:at] + added + content[at:])
    data = read(path)
    assert data.frame.rows() == [(2, 1, 1, 3)]
    assert data.declared_design == {"weight": "w", "strata": "region", "cluster": ["psu", "hh"]}


def test_a_packed_sas_file_keeps_its_catalogue(shared, tmp_path):
    data, labels = (shared / f"formats/haven_tagged-na.{end}" for end in ("sas7bdat", "sas7bcat"))
    expected = read(data).variables
    assert expected["x"].value_labels
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.write(data, "data/s.sas7bdat")
        archive.write(labels, "data/FORMATS.sas7bcat")
    assert read(tmp_path / "a.zip").variables == expected
    (tmp_path / "b.sas7bdat.gz").write_bytes(gzip.compress(data.read_bytes()))
    shutil.copy(labels, tmp_path / "b.sas7bcat")
    assert read(tmp_path / "b.sas7bdat.gz").variables == expected


def zipped(parts):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, text in parts.items():
            archive.writestr(name, text)
    return content.getvalue()


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (zipped({"word/document.xml": ""}), "Word"),
        (
            zipped({"mimetype": "application/vnd.oasis.opendocument.text", "content.xml": ""}),
            "Word",
        ),
        (b"\xd0\xcf\x11\xe0" + "WordDocument\0".encode("utf-16-le"), "Word"),
        (rb"{\rtf1\ansi a,b}", "Word"),
        (b"\0\1\0\0Standard ACE DB\0", "Access"),
        (b"SQLite format 3\0", "SQLite"),
        (b"Rar!\x1a\7\0", "RAR"),
        (b"II*\0\x08\0\0\0", "picture"),
        (b"ARROW1\0\0", "Feather"),
        (gzip.compress(b"a.csv".ljust(257, b"\0") + b"ustar\0"), "tar"),
        (b"\x07x\0\0\0\0 name" + b" 12" * 100, "not text"),
        (np.random.default_rng(0).bytes(500), "not text"),
    ],
    ids=range(12),
)
def test_other_files_are_refused_by_name(tmp_path, content, said):
    (tmp_path / "data").write_bytes(content)
    with pytest.raises(InputError, match=said):
        read(tmp_path / "data")


def outcomes(*paths):
    """Of reading each in another process, so that an abort fails only this test."""
    code = """if True:
        import sys
        from fractile import InputError, read
        for path in sys.argv[1:]:
            try:
                print(len(read(path)))
            except InputError as error:
                print(error)
    """
    run = subprocess.run([sys.executable, "-c", code, *paths], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr[-500:]
    return run.stdout.splitlines()


def test_a_far_cell_is_named_however_the_sheet_is_written(tmp_path):
    with zipfile.ZipFile(written(tmp_path, "xlsx", "x", [1, 2])) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    paths, part = [], "xl/worksheets/sheet1.xml"
    for at, cell in enumerate(
        [
            '<c r="XFD1048576"><v>1</v></c>',
            "<c t='n' r='XFD1048576'><v>1</v></c>",
            '<x:c xmlns:x="x" r="XFD1048576"><x:v>1</x:v></x:c>',
        ]
    ):
        row = f'<row r="1048576">{cell}</row></sheetData>'.encode()
        paths.append(tmp_path / f"{at}.xlsx")
        paths[-1].write_bytes(zipped(parts | {part: parts[part].replace(b"</sheetData>", row)}))
    one = '<table:table-cell office:value-type="float" office:value="1"/>'
    table = (
        f'<table:table table:name="A"><table:table-row>{one}</table:table-row>'
        "<table:table-row "
        'table:number-rows-repeated="1048574"><table:table-cell/></table:table-row>'
        f'<table:table-row><table:table-cell table:number-columns-repeated="16383"/>{one}'
        "</table:table-row></table:table>"
    )
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    (tmp_path / "a.ods").write_bytes(zipped({"mimetype": kind, "content.xml": table}))
    said = outcomes(*paths, tmp_path / "a.ods")
    assert ["reaches XFD1048576" in each for each in said] == [True] * 4


def test_a_parquet_page_with_a_false_count_is_refused(tmp_path):
    content = io.BytesIO()
    pl.DataFrame({"x": [1.5, None, 3.5]}).write_parquet(content, compression="uncompressed")
    three, minus_one = b"\x2c\x15\x06", b"\x2c\x15\x01"  # the data page's number of values
    assert content.getvalue().count(three) == 1
    (tmp_path / "a.parquet").write_bytes(content.getvalue().replace(three, minus_one))
    assert "damaged" in outcomes(tmp_path / "a.parquet")[0]
    assert frame_from_bytes("project", content.getvalue())["x"].to_list() == [1.5, None, 3.5]
    with pytest.raises(InputError, match="project is cut short"):
        frame_from_bytes("project", (tmp_path / "a.parquet").read_bytes())


def test_a_copy_that_cannot_be_deleted_yet_fails_no_reading(tmp_path, monkeypatch):
    """As on Windows, while polars maps the file."""
    save(pl.DataFrame({"x": range(10)}), tmp_path / "a.parquet")
    (path := tmp_path / "a.zip").write_bytes(
        zipped({"a.parquet": (tmp_path / "a.parquet").read_bytes()})
    )
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    pieces = read_pieces(path, ["x"], rows=3)
    next(pieces)
    assert any(scratch.iterdir())
    pieces.close()
    assert not any(scratch.iterdir())

    def in_use(*_, **__):
        raise PermissionError

    at_exit = []
    with monkeypatch.context() as windows:
        windows.setattr("os.unlink", in_use)
        windows.setattr(streams.atexit, "register", lambda *call, **how: at_exit.append(call))
        assert sum(map(len, read_pieces(path, ["x"], rows=3))) == 10
    [(remove, folder)] = at_exit
    remove(folder)
    assert not any(scratch.iterdir())
