"""Text files as people save them. Expected values are written out by hand from each input."""

import gzip
import zipfile
from datetime import date, datetime

import pytest

from fractile.engine.errors import Cancelled, InputError
from fractile.engine.progress import Progress
from fractile.files import limits, read
from fractile.files.text import encoding

CLEAN = "id,town,income\n001,São Tomé,1234.5\n002,Côte,-3\n003,Forêt,0.25\n"
VALUES = {
    "id": ["001", "002", "003"],
    "town": ["São Tomé", "Côte", "Forêt"],
    "income": [1234.5, -3, 0.25],
}


@pytest.fixture
def load(tmp_path):
    def load(content, name="data.csv", **choices):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read(path, **choices)

    return load


def values(data):
    return data.frame.to_dict(as_series=False)


def column(load, cells, separator="\t", **choices):
    rows = "".join(f'k{at}{separator}"{cell}"\n' for at, cell in enumerate(cells))
    return load(f"key{separator}x\n{rows}", **choices)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-le"),
        CLEAN.encode("utf-16-be"),
        CLEAN.encode("utf-32"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "|"),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", " , "),
        CLEAN.replace("\n", ",\n"),
        CLEAN.replace("\n", ",\n").replace(",\n", "\n", 1),
        CLEAN.replace("ô", "o\u0302"),
        CLEAN.replace(",Côte", ', "Côte"'),
        CLEAN.strip(),
        CLEAN + ",,\n\n \n\x1a",
        "sep=;\n" + CLEAN.replace(",", ";"),
        CLEAN.replace(",", "  ").replace("São Tomé", '"São Tomé"'),
        gzip.compress(CLEAN.encode("utf-16"), mtime=0),
    ],
)
def test_an_ordinary_file_reads_as_the_clean_one_with_no_notes(load, content):
    data = load(content)
    assert values(data) == VALUES
    assert data.notes == ()


@pytest.mark.parametrize(
    ("code_page", "towns"),
    [
        ("cp1252", ["São Tomé", "d’Ivoire"]),
        ("cp1251", ["Москва", "Нижний Новгород", "Казань"]),
        ("cp1256", ["القاهرة", "الإسكندرية", "بورسعيد", "محافظة الجيزة"]),
        ("gb18030", ["北京市", "上海市", "广东省", "内蒙古自治区"]),
    ],
)
def test_a_code_page_is_found_and_said(load, code_page, towns):
    data = load(("n,town\n" + "".join(f"1,{town}\n" for town in towns)).encode(code_page))
    assert values(data)["town"] == towns
    assert "encoding" in data.notes[0]


def test_a_chosen_encoding_is_used_or_refused(load):
    content = "n,town\n1,Łódź\n".encode("cp1250")
    assert values(load(content, encoding="windows-1250"))["town"] == ["Łódź"]
    with pytest.raises(InputError, match="is not Unicode"):
        load(content, encoding="utf-8")


def test_decimal_commas(load):
    assert values(load("a;b\n0,435;2,87")) == {"a": [0.435], "b": [2.87]}
    assert values(load("a\n0,435\n2,87\n")) == {"a": [0.435, 2.87]}


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("x\ty\n1,234\t0.5\n2,500\t1\n", [1234, 2500]),
        ("x\ty\n1,234\t0,5\n2,500\t1\n", [1.234, 2.5]),
        ("x;y\n1,234;0.5\n2,500;1\n", [1234, 2500]),
        ("x;y\n1.234;0,5\n2.500;1\n", [1234, 2500]),
        ("x;y\n1,234;a\n2,500;b\n", [1.234, 2.5]),
        ('x,y\n"1,234",a\n"2,500",b\n', [1234, 2500]),
        ("x,y\n1.234,a\n2.500,b\n", [1.234, 2.5]),
    ],
)
def test_1234_is_settled_by_other_numbers_or_the_separator(load, content, expected):
    assert values(load(content))["x"] == expected


@pytest.mark.parametrize(
    "content",
    ["x\n1,234\n2,500\n", "x\ty\n1,234\ta\n2,500\tb\n", "x;y;z\n1,234;0.5;0,5\n2,500;1;1\n"],
)
def test_1234_that_is_not_settled_is_asked(load, content):
    with pytest.raises(InputError, match=r"'1,234' in column 'x' could mean") as raised:
        load(content)
    answers = [values(load(content, **fix.options))["x"] for fix in raised.value.fixes]
    assert answers == [[1234, 2500], [1.234, 2.5]]


SPELLINGS = {
    "1 234,50": 1234.5,
    "1,23,456.00": 123456,
    "12%": 0.12,
    "−3": -3,
    "1\u202f234\u202f567": 1234567,
    "1.234.567,8": 1234567.8,
    "1'234.5": 1234.5,
    "(310.75)": -310.75,
    "310.75-": -310.75,
    "₹ 1,200.5": 1200.5,
    "7,5 %": 0.075,
    "１２.５": 12.5,
    "٤٢": 42,
    "1,5E+03": 1500,
    " +.5 ": 0.5,
}


@pytest.mark.parametrize(("written", "meant"), SPELLINGS.items())
def test_numbers_as_meant(load, written, meant):
    assert values(column(load, [written, "7"]))["x"] == [meant, 7]


def test_spellings_mixed_in_one_column_are_read_and_said(load):
    data = column(load, SPELLINGS)
    assert values(data)["x"] == list(SPELLINGS.values())
    assert any("both the point and the comma" in note for note in data.notes)
    assert any("divided by 100" in note for note in data.notes)


@pytest.mark.parametrize(
    "written", ["1,23,4", "10²", "1-2", "5+", "1 2", "0x10", "1e3%", "-", "inf"]
)
def test_what_is_no_number_is_not_made_one(load, written):
    with pytest.raises(InputError, match="row 3"):
        column(load, ["1.5", "2", written]).numbers("x")


@pytest.mark.parametrize(
    "ids", [["001", "01", "1"], ["10213407285517229", "10213407285517228"], ["9" * 25, "1"]]
)
def test_ids_are_kept_exactly(load, ids):
    assert values(load("id,n\n" + "".join(f"{each},1\n" for each in ids)))["id"] == ids


@pytest.mark.parametrize("block", [2**23, 300])
def test_types_come_from_the_whole_column(load, monkeypatch, block):
    monkeypatch.setattr(encoding, "BLOCK_BYTES", block)
    monkeypatch.setattr(encoding, "_LAST_BYTES", 1)
    data = load("x,id,long,town\n" + "0,1,1,a\n" * 500 + "12.5,01,10213407285517229,é\n")
    assert data.frame.row(0) == (0.0, "1", "1", "a")
    assert data.frame.row(500) == (12.5, "01", "10213407285517229", "é")
    late = load(("x,town\n" + "1,a\n" * 500 + "2,Côte\n").encode("cp1252"))
    assert late.frame.row(500) == (2, "Côte")


def test_missing_numbers_and_namibia(load):
    cells = ["", "NA", "N/A", ".", "#N/A", "n/a", " nan ", ".a", "4"]
    assert values(column(load, cells))["x"] == [None] * 8 + [4]
    assert values(column(load, ["ZA", "NA", "BW"]))["x"] == ["ZA", "NA", "BW"]
    assert values(column(load, ["YES", "NA", "NO"]))["x"] == ["YES", None, "NO"]
    assert values(column(load, ["None", "NA", "Primary"]))["x"] == ["None", None, "Primary"]
    assert values(load("a,b\n1,2\nNA,NA\n3,4\n"))["a"] == [1, None, 3]


def test_one_stray_among_5000_is_named_with_its_row(load):
    cells = ["1 234,5"] * 5000
    cells[4321] = "n/k"
    data = column(load, cells, ";")
    with pytest.raises(InputError, match="'n/k' in row 4322"):
        data.numbers("x")
    assert data.frame["x"][0] == "1234.5"


def test_a_stray_in_the_first_or_last_row_is_not_taken_for_a_heading_or_a_note(load):
    assert values(load("id,x\n1,n/k\n2,5\n3,6\n4,7\n"))["x"] == ["n/k", "5", "6", "7"]
    assert values(load("x\nn/k\n5\n6\n7\nn/k\n"))["x"] == ["n/k", "5", "6", "7", "n/k"]
    assert len(load("country,x,y\nChad,1,2\nMali,3,4\nSouth Sudan,,\n")) == 3


@pytest.mark.parametrize(
    ("above", "below", "said"),
    [
        ("Household survey, 2024\n\n", "", "Household survey"),
        ("Table 1,,\n,,\n", ",,\nSource: our office,,\n", "Source: our office"),
        ("Exported:,2024-01-01\nBy:,office\n\n", "", "rows 1 and 2"),
        ("# made by hand\n", "", "made by hand"),
        ("Place,,Money\n", "", "Place, Money"),
        ("", "Source: survey, round 2, table 3, page 4\n", "Source: survey"),
        ("", "\nFigures are provisional\nand may change\n", "2 rows below"),
        ("", "Total,,1231.75\n", "Total"),
        ("", "\nNotes\n1. Provisional, see annex\n2. Revised\n", "3 rows below"),
    ],
)
def test_the_table_is_found_and_what_was_skipped_is_said(load, above, below, said):
    data = load(above + CLEAN + below)
    assert values(data) == VALUES
    assert said in " ".join(data.notes)


@pytest.mark.parametrize("between", [",,\n", "\n", "  \n", ",,(USD)\n"])
def test_empty_rows_and_units_are_skipped_and_said(load, between):
    data = load(CLEAN.replace("001", between + "001").replace("003", "\n003"))
    assert values(data) == VALUES
    assert "empty row" in data.notes[-1]
    assert ("(USD)" in data.notes[0]) == ("USD" in between)


def test_the_user_can_place_the_table(load):
    content = "a,b\nc,d\n1,2\n3,4\nTotal,6\n"
    assert values(load(content, header_row=2, footer_rows=0))["c"] == ["1", "3", "Total"]
    assert values(load(content, header_row=1, data_row=4, footer_rows=1)) == {"a": [3], "b": [4]}
    assert load(content, header_row=0).frame.row(0) == ("a", "b")


@pytest.mark.parametrize(
    ("content", "names", "rows"),
    [
        ("x,x,,x_2\n1,2,3,4\n", ["x", "x_3", "column_3", "x_2"], 1),
        ('"",a\n1,2\n2,3\n', ["column_1", "a"], 2),
        ("a,,b,\n1,2,3,4\n5,6,7,8\n", ["a", "column_2", "b", "column_4"], 2),
        ('"a","b"\n"1",5,6\n"2",7,8\n', ["column_1", "a", "b"], 2),
        ("state,2019,2020\nGoa,1,2\nAssam,3,4\n", ["state", "2019", "2020"], 2),
        ("item,1,2,3\nRice,9,8,7\nMilk,4,5,6\n", ["item", "1", "2", "3"], 2),
        ("3,1.5\n4,2.5\n", ["column_1", "column_2"], 2),
        ('*,^a$,"two\nlines"\n1,2,3\n', ["*_", "^a$_", "two lines"], 1),
        ("name\nSmith, J\nLee\nDoe\n", ["name"], 3),
        ("Household survey\n\nincome\n1.5\n2.5\n3.5\n", ["income"], 3),
        ("Survey,HIES\nYear,2024\n\nid,x\n1,2\n3,4\n5,6\n7,8\n", ["id", "x"], 4),
        ("x\n1\n\nn/k\n2\n3\n4\n", ["x"], 6),
        ("x^2,y\nx^,1\n", ["x^2", "y"], 1),
    ],
)
def test_names(load, content, names, rows):
    data = load(content)
    assert (data.columns, len(data)) == (names, rows)


def test_quotation_marks(load):
    data = load('item,n\n21" screen,1\n"two\r\nlines, ""quoted""",2\n14" screen,3\n')
    assert values(data)["item"] == ['21" screen', 'two\nlines, "quoted"', '14" screen']


def test_short_rows_are_said_and_long_rows_refused(load):
    data = load("a,b,c\n1,2,3\n4,5\n6,7,\n8,9,1\n")
    assert values(data)["c"] == [3, None, None, 1]
    assert "line 3" in data.notes[0]
    with pytest.raises(InputError, match=r"Line 302 of data\.csv has 3 cells"):
        load("a,b\n" + "1,2\n" * 300 + "3,4,5\n6,7\n")


def test_dates(load):
    for written in ("2024-01-31", "31/01/2024", "1/31/2024", "31.01.2024", "31 Jan 2024"):
        assert values(column(load, [written]))["x"] == [date(2024, 1, 31)]
    moments = [datetime(2024, 1, 31, 10, 30), datetime(2024, 2, 1)]
    assert values(column(load, ["2024-01-31 10:30", "2024-02-01"]))["x"] == moments
    unsure = column(load, ["01/02/2024"])
    assert values(unsure)["x"] == ["01/02/2024"]
    assert "date_order" in unsure.notes[0]
    assert values(column(load, ["01/02/2024"], date_order="month-first"))["x"] == [date(2024, 1, 2)]


def test_chosen_types(load):
    data = load("a,b\n01,1.10\n02,NA\n", types={"a": "number", "b": "text"})
    assert values(data) == {"a": [1, 2], "b": ["1.10", "NA"]}
    with pytest.raises(InputError, match="Did you mean 'income'"):
        load(CLEAN, types={"incom": "text"})


def test_an_odd_name_in_a_read_only_folder(tmp_path):
    path = tmp_path / "Книга [1].CSV"
    path.write_text(CLEAN, "utf-8")
    tmp_path.chmod(0o555)
    try:
        assert values(read(path)) == VALUES
        assert list(tmp_path.iterdir()) == [path]
    finally:
        tmp_path.chmod(0o755)


def test_zip_archives(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "download.zip", "w") as archive:
        archive.writestr("readme.txt", "About")
        archive.writestr("folder/data.csv", CLEAN)
    assert values(read(path)) == VALUES
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("other.csv", CLEAN)
    with pytest.raises(InputError, match="not of one data file"):
        read(path)


@pytest.mark.parametrize(
    ("content", "name", "said"),
    [
        ("", "a.csv", "is empty"),
        ("\n \n", "a.csv", "is empty"),
        ("", "a.dta", "is empty"),
        ("a,b\n", "a.csv", "no rows"),
        (CLEAN[:-9], "a.csv", "cut short"),
        ('a,b\n1,"x\n2,y\n', "a.csv", "line 2 that is never closed"),
        ('a,b\n1,"x\n2,y\n3,"z"\n', "a.csv", "line 2 that is never closed"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], "a.csv.gz", "cut short"),
        (CLEAN.encode("utf-16")[:-1], "a.csv", "cut short"),
        (CLEAN, "a.xlsx", "wrongly named: it is a text file"),
        (CLEAN, "a.sav", "wrongly named: it is a text file"),
        ("<html><table>", "a.xls", "a web page"),
        ("%PDF-1.4", "a.csv", "a PDF"),
        (bytes(range(256)), "a.csv", "not text"),
    ],
)
def test_a_bad_file_says_how_it_is_bad(load, content, name, said):
    with pytest.raises(InputError, match=said):
        load(content, name)


def test_a_wrongly_named_file_opens_with_one_click(load):
    with pytest.raises(InputError) as raised:
        load(CLEAN, "a.xls")
    assert values(load(CLEAN, "a.xls", **raised.value.fixes[0].options)) == VALUES


def test_no_file(tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        read(tmp_path / "a.csv")
    with pytest.raises(InputError, match="is a folder"):
        read(tmp_path)


def test_limits(load, monkeypatch):
    with pytest.raises(InputError, match="50,001 columns"):
        load("a," * 50_000 + "a\n")
    for rows_before in (0, 300):
        with pytest.raises(InputError, match="1,000,000 characters"):
            load("a,b\n" + "1,x\n" * rows_before + "1," + "x" * 1_000_001 + "\n1,x" * 50)
    monkeypatch.setattr(limits, "FREE_EXPANSION_BYTES", 10_000)
    with pytest.raises(InputError, match="unpacks to more than 200 times"):
        load(gzip.compress(b"a,b\n" + b"1,2\n" * 100_000))
    monkeypatch.setattr(limits, "CELLS", 8)
    with pytest.raises(InputError, match="more than 8 cells"):
        load(CLEAN)
    monkeypatch.setattr(limits, "FILE_BYTES", 10)
    with pytest.raises(InputError, match="the most that can be opened"):
        load("a,b\n1,2\n3,4\n")


@pytest.mark.parametrize(
    "choices",
    [
        {"encoding": "klingon"},
        {"encoding": "rot13"},
        {"separator": "ab"},
        {"decimal": ";"},
        {"header_row": 10**9},
        {"header_row": 50},
        {"header_row": 2, "data_row": 2},
        {"seperator": ";"},
    ],
)
def test_bad_choices_are_named(load, choices):
    with pytest.raises(InputError, match=next(iter(choices))):
        load(CLEAN, **choices)


def test_reading_can_be_cancelled(load):
    progress = Progress(lambda *_: progress.cancel())
    with pytest.raises(Cancelled):
        load(CLEAN, progress=progress)
