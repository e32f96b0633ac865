"""Fixed-width data with each kind of dictionary. Expected values are read off the lines by eye."""

import gzip
import json
import zipfile

import pytest

from fractile.data.dataset import Variable
from fractile.engine.errors import InputError
from fractile.files import read

DATA = (
    "1001Côte 01 1131 3 4\n"
    "2001 34\n"
    "2001  7\n"
    "~002Gone 01   10 1 1\n"
    "1002Nan  99 82.7 1\n"
    "2002 61\n"
    "1003     02 -  5** 2\n"
)
SECTIONS = """\ufeff[Dictionary]
Version=CSPro 7.7
RecordTypeStart=1
RecordTypeLen=1

[Level]
Name=CASE

[IdItems]

[Item]
Label=Household
Name=ID
Start=2
Len=3

[Record]
Name=HOME
RecordTypeValue='1'

[Item]
Name=TOWN
Start=5
Len=5
DataType=Alpha

[Item]
Label=Roof|Toit
Name=ROOF
Start=10
Len=2

[ValueSet]
Name=ROOF_VS1
Value=1;Thatch|Chaume
Value=2;Tile
Value=3:8
Value=99;Not stated
Name=MISSING,Special

[ValueSet]
Name=ROOF_VS2
Value=1;Poor

[Item]
Name=WEIGHT
Start=12
Len=5
Decimal=1

[Item]
Name=GOATS
Start=17
Len=2
Occurrences=2

[Item]
Name=UNITS
Start=18
ItemType=SubItem

[Record]
Name=PERSON
RecordTypeValue='2'

[Item]
Name=AGE
Start=5
Len=3
""".replace("\n", "\r\n")
HOMES = {
    "ID": [1, 2, 3],
    "TOWN": ["Côte", "Nan", None],
    "ROOF": [1, None, 2],
    "WEIGHT": [113.1, 82.7, -0.5],
    "GOATS_1": [3, 1, None],
    "GOATS_2": [4, None, 2],
    "UNITS_1": [3, 1, None],
    "UNITS_2": [4, None, 2],
}


def as_json(with_starts):
    def item(name, start, length, **more):
        return {"name": name, "length": length, **more} | ({"start": start} if with_starts else {})

    def value(label, pair, **more):
        return {"labels": [{"text": label}], "pairs": [pair], **more}

    roofs = [
        value("Thatch", {"value": "1"}),
        value("Tile", {"value": "2"}),
        value("Other", {"range": ["3", "8"]}),
        value("Not stated", {"value": "99"}, special="MISSING"),
    ]
    home = [
        item("TOWN", 5, 5, contentType="alpha"),
        item("ROOF", 10, 2, labels=[{"text": "Roof"}], valueSets=[{"values": roofs}]),
        item("WEIGHT", 12, 5, decimals=1),
        item("GOATS", 17, 2, occurrences={"maximum": 2}),
        item("UNITS", 18, 1, subitem=True) | {"start": 18},
    ]
    records = [
        {"name": "HOME", "recordType": "1", "items": home},
        {"name": "PERSON", "recordType": "2", "items": [item("AGE", 5, 3)]},
    ]
    level = {"ids": {"items": [item("ID", 2, 3)]}, "records": records}
    marker = {"start": 1, "length": 1}
    return json.dumps({"fileType": "dictionary", "recordType": marker, "levels": [level]})


@pytest.fixture
def load(tmp_path):
    def load(files, **choices):
        for name, content in files.items():
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read(tmp_path / next(iter(files)), **choices)

    return load


def values(data):
    return data.frame.to_dict(as_series=False)


@pytest.mark.parametrize(
    "dictionary",
    [SECTIONS, SECTIONS.replace("\n", "").encode("utf-16-le"), as_json(True), as_json(False)],
    ids=range(4),
)
def test_cspro(load, dictionary):
    files = {"s.dat": DATA, "S.DCF": dictionary}
    with pytest.raises(InputError, match="several tables: 'HOME' and 'PERSON'") as raised:
        load(files)
    homes, people = (load(files, **fix.options) for fix in raised.value.fixes)
    assert (values(homes), homes.notes) == (HOMES, ())
    labels = {"1": "Thatch", "2": "Tile", "99": "Not stated"}
    assert homes.variable("ROOF") == Variable("Roof", labels, ("99",))
    assert values(people) == {"ID": [1, 1, 2], "AGE": [34, 7, 61]}
    assert values(load(files, table="home", types={"id": "text"}))["ID"] == ["001", "002", "003"]


def test_a_dictionary_is_found_when_named_or_packed(load, tmp_path):
    files = {"s.txt": DATA.encode("cp1252"), "meta/census.dcf": SECTIONS}
    assert values(load(files, dictionary="meta/census.dcf", table="HOME")) == HOMES
    packed = {"t.dat.gz": gzip.compress(DATA.encode("utf-8-sig")), "t.dcf": SECTIONS}
    assert values(load(packed, table="HOME")) == HOMES
    with zipfile.ZipFile(tmp_path / "download.zip", "w") as archive:
        for name, text in {"a/u.DAT": DATA, "a/u.dcf": SECTIONS, "readme.txt": "About"}.items():
            archive.writestr(name, text)
    assert values(read(tmp_path / "download.zip", table="HOME")) == HOMES
    with pytest.raises(InputError, match=r"other\.dcf can't be found"):
        load(files, dictionary="other.dcf")


@pytest.mark.parametrize("name", ["s.csv", "s.dat"])
def test_a_delimited_export_beside_its_dictionary_stays_delimited(load, name):
    assert values(load({name: "ID,AGE\n1,34\n", "s.dcf": SECTIONS})) == {"ID": [1], "AGE": [34]}


def test_data_that_does_not_fit_its_dictionary(load):
    def homes(data):
        return load({"s.dat": data, "s.dcf": SECTIONS}, table="HOME")

    assert "lacks: '7'" in homes(DATA + "7003 12\n").notes[0]
    assert "run to place 22" in homes(DATA.replace("3 4\n", "3 4 5\n")).notes[0]
    with pytest.raises(InputError, match=r"Record 5 of s\.dat has '9x' in 'ROOF'"):
        homes(DATA.replace("99", "9x"))
    with pytest.raises(InputError, match="ends within 'WEIGHT'"):
        homes(DATA[:-7])
    with pytest.raises(InputError, match="no lines of the record type 'HOME'"):
        homes("2001 34\n")


INFIX = """* Made by hand
infix dictionary using "c:\\s.raw" {
  2 firstlineoffile
  2 lines
1:
  long id 1-3
  str town 4-8  /* bytes, not letters */
  byte q1-q2 9-10
  weight 2: 1-5
}"""
INFILE = """dictionary using s.raw {
  _firstlineoffile(2) _lines(2)
  _column(1) long id %3f "Household"
  str5 town %5s
  byte q1:yesno %1f
  _column(10) byte q2 %1f "Second"
  _newline _skip(1) float weight %4.1f
}"""


@pytest.mark.parametrize(("dictionary", "weight"), [(INFIX, 1131), (INFILE, 113.1)], ids=range(2))
def test_stata(load, dictionary, weight):
    data = load({"s.raw": "Title\n001Côte12\n 1131\n002Nan  .3\n 82.7\n", "s.dct": dictionary})
    assert data.columns == ["id", "town", "q1", "q2", "weight"]
    assert data.frame.rows() == [(1, "Côte", 1, 2, weight), (2, "Nan", None, 3, 82.7)]


def test_ipums(load):
    def variable(name, start, end, records="H P", form="numeric", decimals=0, inner=""):
        return (
            f'<var ID="{name}" name="{name}" dcml="{decimals}" rectype="{records}">'
            f'<location StartPos="{start}" EndPos="{end}"/>{inner}<varFormat type="{form}"/></var>'
        )

    urban = "<labl>Urban</labl><catgry><catValu>01</catValu><labl>Rural</labl></catgry>"
    groups = '<recGrp rectype="H" recidvar="RECTYPE"/><recGrp rectype="P" recidvar="RECTYPE"/>'
    codebook = (
        '<?xml version="1.0" encoding="UTF-8"?><codeBook xmlns="ddi:codebook:2_5"><fileDscr>'
        f'<fileTxt><fileStrc type="hierarchical">{groups}</fileStrc></fileTxt></fileDscr><dataDscr>'
        + variable("RECTYPE", 1, 1, form="character")
        + variable("SERIAL", 2, 21)
        + variable("HHWT", 22, 26, "H", decimals=2)
        + variable("URBAN", 27, 28, "H", inner=urban)
        + variable("AGE", 22, 24, "P")
        + "</dataDscr></codeBook>"
    )
    serial = "12345678901234567891"
    files = {"e.dat": f"H{serial}0105701\nP{serial}034\n", "e.xml": codebook}
    homes = load(files, table="H")
    assert homes.frame.rows() == [("H", serial, 10.57, 1)]
    assert homes.variable("URBAN") == Variable("Urban", {"1": "Rural"})
    assert load(files, table="P").frame.rows() == [("P", serial, 34)]


def test_without_a_usable_dictionary_the_file_is_called_fixed_width(load):
    aligned = "".join(f"1{n:4}{n % 3}{n % 7:2}{900 + 9 * n:6}\n" for n in range(1, 30))
    assert "looks like fixed-width" in load({"a.dat": aligned}).notes[0]
    with pytest.raises(InputError, match="it is fixed-width data"):
        load({"b.dat": "".join(f"1{n:04}{n * 7:012}\n" for n in range(30))})
    assert len(load({"e.dat": "1234.567890123456\n" * 5})) == 5
    for broken in (
        "[Dictionary]\nName=S\n",
        SECTIONS.replace("Start=5", "Start=x"),
        SECTIONS.replace("Alpha", "Alfa"),
    ):
        with pytest.raises(InputError, match=r"c\.dat is fixed-width data, but .* c\.dcf"):
            load({"c.dat": aligned, "c.dcf": broken})
    with pytest.raises(InputError, match="is a dictionary"):
        load({"d.dcf": SECTIONS})
