"""Workbooks and the statistics programs' files, against R haven, pandas and polars."""

import gzip
import json
import subprocess
import sys
import zipfile
from datetime import date, datetime, time
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyreadstat
import pytest
import xlsxwriter

from fractile.engine.errors import Cancelled, InputError
from fractile.engine.progress import Progress
from fractile.files import read, reading, save


def test_every_shared_format_reads_as_haven_does(shared):
    folder = shared / "formats"
    for file, expected in json.loads((folder / "expected.json").read_bytes())["files"].items():
        data = read(folder / file)
        assert data.frame.shape == (expected["rows"], expected["columns"]), file
        for name, facts in expected["facts"].items():
            column, variable, where = data.column(name), data.variable(name), (file, name)
            assert column.null_count() == facts["n_missing"], where
            assert variable.label == facts.get("label", ""), where
            assert variable.value_labels == facts.get("value_labels", {}), where
            codes = {str(code) for code in facts.get("user_missing_values", [])}
            codes |= {f".{tag}" for tag in facts.get("extended_missing", [])}
            if "user_missing_range" in facts:
                codes.add("{} to {}".format(*facts["user_missing_range"]))
            assert set(variable.missing_codes) == codes, where
            if "sum_valid" in facts:
                if name == "vfloat":  # haven gives a 4-byte 3.14 as 3.1400001
                    column = column.cast(pl.Float32).cast(pl.Float64)
                assert column.sum() == pytest.approx(facts["sum_valid"], rel=1e-12), where
            if "max_chars" in facts:
                assert column.str.len_chars().max() == facts["max_chars"], where
            if "first" in facts:
                first = facts["first"].removeprefix("1960-01-01 ")
                assert str(column[0]) == ("None" if first in codes else first), where


def test_the_shared_surveys_read_as_polars_reads_them_with_no_notes(shared):
    for path in (shared / "data").glob("*.csv*"):
        data = read(path)
        assert data.notes == (), path
        assert data.frame.equals(pl.read_csv(path, infer_schema_length=20_000, null_values="NA"))


@pytest.mark.parametrize("version", [114, 117, 118, 119])
@pytest.mark.parametrize("order", ["<", ">"])
def test_stata_rows_are_those_that_pandas_wrote(tmp_path, version, order):
    frame = pd.DataFrame(
        {
            "byte": np.array([-127, 0, 100], "i1"),
            "short": np.array([-32767, 5, 32740], "i2"),
            "whole": np.array([-2147483647, 7, 2147483620], "i4"),
            "single": np.array([-1.5, np.nan, 1.7e38], "f4"),
            "real": [-1e300, np.nan, 1 / 3],
            "town": ["Côte", "", "x" * 200],
            "remark": ["a", "b", "a"],
            "day": pd.to_datetime(["1950-03-04", None, "2024-01-31"]),
        }
    ).add_prefix("v_")
    long_text = {"convert_strl": ["v_remark"]} if version > 114 else {}
    how = {"version": version, "byteorder": order, "convert_dates": {"v_day": "td"}, **long_text}
    frame.to_stata(tmp_path / "a.dta", write_index=False, **how)
    assert read(tmp_path / "a.dta").frame.rows() == [
        (-127, -32767, -2147483647, -1.5, -1e300, "Côte", "a", date(1950, 3, 4)),
        (0, 5, 7, None, None, None, "b", None),
        (
            100,
            32740,
            2147483620,
            float(np.float32(1.7e38)),
            1 / 3,
            "x" * 200,
            "a",
            date(2024, 1, 31),
        ),
    ]


def test_an_old_stata_file_in_cyrillic(tmp_path):
    def stored(text):
        return text.encode("cp1251").decode("latin-1")

    frame = pd.DataFrame({"town": [stored("Нижний Новгород"), stored("Москва")]})
    labels = {"town": stored("Город проживания")}
    frame.to_stata(tmp_path / "a.dta", write_index=False, version=114, variable_labels=labels)
    for choices in ({}, {"encoding": "cp1251"}):
        data = read(tmp_path / "a.dta", **choices)
        assert (data.title("town"), data.frame["town"][1]) == ("Город проживания", "Москва")
        assert bool(data.notes) != bool(choices)


@pytest.mark.parametrize("packing", [{}, {"row_compress": True}, {"compress": True}])
def test_spss_declared_missing_over_several_pieces(tmp_path, monkeypatch, packing):
    monkeypatch.setattr(reading, "_PIECE_CELLS", 1)
    income = np.arange(12_001.0)
    income[::100] = 888888
    frame = pl.DataFrame({"income": income})
    pyreadstat.write_sav(frame, tmp_path / "a.sav", missing_ranges={"income": [888888]}, **packing)
    data = read(tmp_path / "a.sav")
    np.testing.assert_array_equal(data.numbers("income"), np.where(income > 1e5, np.nan, income))
    assert data.variable("income").missing_codes == ("888888",)


@pytest.mark.parametrize("suffix", ["dta", "sav", "zsav", "parquet", "xlsx"])
def test_cut_misnamed_packed_and_cancelled_files(tmp_path, suffix):
    frame = pl.DataFrame({"x": np.random.default_rng(0).random(2000).round(6), "id": "01"})
    save(frame, path := tmp_path / f"a.{suffix}")
    content = path.read_bytes()
    (tmp_path / "b.csv").write_bytes(content)
    with pytest.raises(InputError, match="wrongly named") as raised:
        read(tmp_path / "b.csv")
    assert read(tmp_path / "b.csv", **raised.value.fixes[0].options).frame.equals(frame)
    (packed := tmp_path / f"a.{suffix}.gz").write_bytes(gzip.compress(content))
    assert read(packed).frame.equals(frame)
    assert read(path, types={"id": "number"}).frame["id"][0] == 1
    progress = Progress()
    progress.cancel()
    with pytest.raises(Cancelled):
        read(path, progress=progress)
    for size in (10, 100, len(content) // 2, len(content) * 9 // 10):
        path.write_bytes(content[:size])
        with pytest.raises(InputError, match="cut short"):
            read(path)


def workbook(path, **sheets):
    with xlsxwriter.Workbook(path, {"default_date_format": "yyyy-mm-dd"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for at, row in enumerate(rows):
                sheet.write_row(at, 0, row)
    return path


def test_a_sheet_keeps_every_digit_and_finds_its_table(tmp_path):
    rows = [
        [],
        [None, "Survey"],
        [None, "id", "exact", "mixed", "text", "three", "day", "when"],
        [None, "001", 1 / 3, 1e-12, "1 234,5", 1.234, date(2024, 1, 31), datetime(2024, 1, 1, 6)],
        [],
        [None, "01", 1e-12, "7", "12", 2.125, date(2024, 2, 1), datetime(2024, 1, 1)],
        [None, "1", 5, 2 / 3, "N/A", 3.375, None, None],
        [],
        [None, "Source: our office"],
    ]
    data = read(workbook(tmp_path / "a.xlsx", Data=rows))
    assert data.frame.to_dict(as_series=False) == {
        "id": ["001", "01", "1"],
        "exact": [1 / 3, 1e-12, 5],
        "mixed": [1e-12, 7, 2 / 3],
        "text": [1234.5, 12, None],
        "three": [1.234, 2.125, 3.375],
        "day": [date(2024, 1, 31), date(2024, 2, 1), None],
        "when": [datetime(2024, 1, 1, 6), datetime(2024, 1, 1), None],
    }
    assert "Skipped row 2" in data.notes[0]


def test_a_sheets_own_numbers_are_never_respelled_and_settle_nothing(tmp_path):
    rows = [["id", "x"], [1, 1.234], [2, "2,5"], [3, 7]]
    assert read(workbook(tmp_path / "a.xlsx", A=rows)).frame["x"].to_list() == [1.234, 2.5, 7]
    rows = [["x", "y"], ["1,234", 0.5], ["2,500", 1.5]]
    with pytest.raises(InputError, match="Which is the decimal mark"):
        read(workbook(tmp_path / "b.xlsx", A=rows))


def test_a_choice_of_sheet(tmp_path):
    notes, rural, urban = [["About"], ["Words"]], [["a", "b"], [1, 2]], [["a", "b"], [3, 4]]
    path = workbook(tmp_path / "a.xlsx", Notes=notes, Rural=rural, Urban=urban, Empty=[])
    with pytest.raises(InputError, match="several sheets") as raised:
        read(path)
    assert [fix.options["sheet"] for fix in raised.value.fixes][:2] == ["Rural", "Urban"]
    for sheet in ("Urban", "urban ", 3):
        assert read(path, sheet=sheet).frame.rows() == [(3, 4)]
    with pytest.raises(InputError, match="Did you mean 'Urban'"):
        read(path, sheet="Urbn")
    with pytest.raises(InputError, match="is empty"):
        read(path, sheet="Empty")
    data = read(workbook(tmp_path / "b.xlsx", Notes=notes, Rural=rural))
    assert data.frame.rows() == [(1, 2)]
    assert "'Notes'" in data.notes[0]


def test_what_a_workbook_has_lost_is_said(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_column(0, 0, ["id", 10213407285517229, 2])
        sheet.write_column(0, 1, ["x", 1.5])
        sheet.write_formula(2, 1, "=1/0", None, "#DIV/0!")
    notes = " ".join(read(tmp_path / "a.xlsx").notes)
    assert "15 digits" in notes
    assert "#DIV/0! in B3" in notes


def test_a_stray_far_cell_is_refused_but_far_formatting_is_not(tmp_path):
    for far in ("x", None):
        with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
            sheet = book.add_worksheet()
            sheet.write_column(0, 0, ["a", 1])
            sheet.write(1_000_000, 16_000, far, book.add_format({"bold": True}))
        if far:
            with pytest.raises(InputError, match="stray cells"):
                read(tmp_path / "a.xlsx")
    assert read(tmp_path / "a.xlsx").frame.rows() == [(1,)]


def test_an_opendocument_sheet(tmp_path):
    def cell(value):
        if isinstance(value, str):
            text = f"<text:p>{value}</text:p>"
            return f'<table:table-cell office:value-type="string">{text}</table:table-cell>'
        return f'<table:table-cell office:value-type="float" office:value="{value}"/>'

    rows = [["id", "x"], ["01", 1 / 3], ["02", 4]]
    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    with zipfile.ZipFile(tmp_path / "a.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr("content.xml", f'<table:table table:name="A">{body}</table:table>')
    assert read(tmp_path / "a.ods").frame.rows() == [("01", 1 / 3), ("02", 4)]


def test_parquet_from_other_programs(tmp_path):
    frame = pl.DataFrame(
        {
            "x": [1.5, float("nan")],
            "id": pl.Series(["10213407285517229", "2"]).cast(pl.Decimal(17, 0)),
            "lists": [[1], [2]],
            "at": [time(1), time(2)],
        }
    )
    frame.write_parquet(path := Path(tmp_path, "a [1].parquet"))
    data = read(path)
    assert data.frame.rows() == [(1.5, 10213407285517229, time(1)), (None, 2, time(2))]
    assert "'lists'" in data.notes[0]


def test_importing_the_package_loads_no_heavy_library():
    heavy = {"pandas", "pyreadstat", "fastexcel", "xlsxwriter", "charset_normalizer", "scipy"}
    code = f"import sys, fractile.files.pieces; sys.exit(bool({heavy} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize(("code_page", "letter"), [(65001, "ж"), (1251, "ж"), (1253, "ζ")])
def test_labelled_spss_text_follows_the_stated_code_page_and_never_crashes(
    tmp_path, code_page, letter
):
    """With 65001 the byte is not in the file's own encoding."""
    path, labels = tmp_path / "a.sav", {"town": {"QQQQ": "Capital", "b": "Other"}}
    pyreadstat.write_sav(pl.DataFrame({"town": ["QQQQ", "b"]}), path, variable_value_labels=labels)
    stated = (number.to_bytes(4, "little") for number in (65001, code_page))
    path.write_bytes(path.read_bytes().replace(b"QQQQ", b"\xe6" * 4).replace(*stated))
    data = read(path, encoding="cp1251") if code_page == 65001 else read(path)
    assert data.categories("town").labels == ("Other", "Capital")
    assert data.column("town")[0] == 4 * letter
    assert read(path).categories("town").labels == ("Other", "Capital")


def test_a_stated_code_page_holds_for_bytes_that_would_pass_as_utf8(tmp_path):
    path, labels = tmp_path / "a.sav", {"town": {"b": "Other"}}
    pyreadstat.write_sav(pl.DataFrame({"town": ["QQ", "b"]}), path, variable_value_labels=labels)
    stated = (number.to_bytes(4, "little") for number in (65001, 1251))
    path.write_bytes(path.read_bytes().replace(b"QQ", "Её".encode("cp1251")).replace(*stated))
    assert read(path).column("town")[0] == "Её"
