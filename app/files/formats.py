"""Telling a file's format from what it holds."""

import re
from pathlib import Path

from fractile.engine.errors import Fix, InputError
from fractile.files.choices import Format
from fractile.files.streams import damaged, document_refusal, opened
from fractile.text import say, sentences

FORMAT_SUFFIXES: dict[Format, tuple[str, ...]] = {
    "text": (".csv", ".tsv", ".txt", ".tab", ".psv"),
    "workbook": (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"),
    "stata": (".dta",),
    "spss": (".sav", ".zsav"),
    "spss-portable": (".por",),
    "sas": (".sas7bdat",),
    "sas-xpt": (".xpt", ".xpt5", ".xpt8"),
    "parquet": (".parquet", ".pq"),
    "dbase": (".dbf",),
    "r": (".rds", ".rda", ".rdata"),
}
_LABELS: dict[Format, str] = {
    "text": say("a text file"),
    "workbook": say("a workbook"),
    "stata": say("a Stata file"),
    "spss": say("an SPSS file"),
    "spss-portable": say("an SPSS portable file"),
    "sas": say("a SAS file"),
    "sas-xpt": say("a SAS transport file"),
    "parquet": say("a Parquet file"),
    "dbase": say("a dBase file"),
    "r": say("an R data file"),
}
_SIGNATURES: dict[Format, bytes] = {
    "workbook": rb"\xd0\xcf\x11\xe0|PK\x03\x04",
    "stata": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01",
    "spss": rb"\$FL[23]",
    "spss-portable": rb".{0,200}SPSS PORT FILE|.{400,520}S\s*P\s*S\s*S\s*P\s*O\s*R\s*T",
    "sas": rb"\0{12}\xc2\xea\x81\x60",
    "sas-xpt": rb"HEADER RECORD\*{7}LIB",
    "parquet": rb"PAR1[\x00-\x1f]",
    "r": rb"RD[XAB][23]\r?\n[XAB]\r?\n|X\n\0\0\0[\2\3]|B\n[\2\3]\0\0\0"
    rb"|A\n[23]\n\d{6}\n(131840|197888)\n",
    # A version, a date, and after 32 bytes a field's name and type.
    "dbase": (
        rb"[\x03\x05\x30-\x32\x43\x63\x83\x8b\x8e\xcb\xf5\xfb].[\0-\x0c][\0-\x1f].{8}\0.{19}"
        rb"[^\0-\x1f].{10}[A-Z]"
    ),
}
_NOT_TABLES = {
    rb"%PDF-": say("a PDF document"),
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*|BM.{4}\0{4}|RIFF.{4}WEBP": say("a picture"),
    rb"RIFF.{4}(WAVE|AVI )|ID3[\2-\4]|\0\0\0.ftyp|OggS\0": say("a recording or a photograph"),
    rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype|html|\?xml|table|codebook)": say("a web page or XML"),
    rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"[^"]*"\s*:': say("JSON"),
    rb"\0{12}\xc2\xea\x81\x63": say("a catalogue of SAS labels"),
    rb"\*\*COMPRESSED\*\*": say("a SAS CPORT library"),
    rb"SQLite format": say("an SQLite database"),
    rb"\0\x01\0\0Standard": say("an Access database"),
    rb"[\x04\x8c].[\1-\x0c][\1-\x1f].{8}\0\0": say("a dBase 7 file"),
    rb"\0\0\x27\x0a": say("a shapefile"),
    rb"ARROW1\0|FEA1\0": say("an Arrow or Feather file"),
    rb"\x89HDF|MATLAB \d\.\d MAT": say("an HDF5 or MATLAB file"),
    rb"\x80[\2-\5][\x95c(}\]]": say("a Python pickle"),
    rb"Rar!\x1a": say("a RAR archive"),
    rb"7z\xbc\xaf": say("a 7-Zip archive"),
    rb"\(\xb5/\xfd": say("a Zstandard archive"),
    rb".{257}ustar[\0 ]": say("a tar archive"),
    rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ": say("an archive within an archive"),
    rb"\x7fELF|MZ.\0": say("a program"),
}
_DICTIONARY = (
    rb"(\xef\xbb\xbf)?\s*(\[Dictionary\]\s|(in(fix|file) +)?dictionary( +using .*?)?\s*\{)"
)


def format_of(path: Path, chosen: Format | None = None) -> Format:
    """What the file holds. It is an error if its name, or the user, says otherwise."""
    with opened(path) as stream:
        start = stream.read(4096)
    name, suffix = path.name, Path(stream.inner_name).suffix.lower()
    if not start:
        raise InputError(say("{file} is empty. Copy or export it again.", file=name))
    if suffix in (".dcf", ".dct") or re.match(_DICTIONARY, start):
        raise InputError(
            say(
                "{file} is a dictionary, which describes data but holds none. Open the data "
                "file that "
                "goes with it, such as a .dat file.",
                file=name,
            )
        )
    named = next((kind for kind, ends in FORMAT_SUFFIXES.items() if suffix in ends), None)
    claimed, found = chosen or named, _content(name, start)
    if found is None or (found == "text" and claimed == "spss-portable" and b"SPSS" in start):
        if claimed is None or claimed == "text":
            raise InputError(
                say(
                    "{file} is not text, nor a data file of a known kind: it is damaged or wrongly "
                    "named. Export it again as CSV, Excel, Stata, SPSS, SAS or Parquet.",
                    file=name,
                )
            )
        unlike = say("It doesn't begin as {format} does.", format=_LABELS[claimed])
        raise damaged(name, unlike)
    if claimed is None or claimed == found:
        return found
    if found == "text" and len(start) < 32 and b"\n" not in start:
        raise damaged(name)
    raise InputError(
        say(
            "{file} is wrongly named: it is {found}, not {claimed}. Rename it "
            'to end in {suffix}, or set format = "{key}".',
            file=name,
            found=_LABELS[found],
            claimed=_LABELS[claimed],
            suffix=".xls" if start.startswith(b"\xd0\xcf") else FORMAT_SUFFIXES[found][0],
            key=found,
        ),
        Fix(say("Open it as {format}", format=_LABELS[found]), {"format": found}),
    )


def _content(name: str, start: bytes) -> Format | None:
    for kind, signature in _SIGNATURES.items():
        if re.match(signature, start, re.DOTALL):
            return kind
    if start.startswith(rb"{\rtf"):
        raise document_refusal(name)
    for signature, label in _NOT_TABLES.items():
        if re.match(signature, start, re.DOTALL):
            raise InputError(
                sentences(
                    say(
                        "{file} is {format}, and not a table that can be opened.",
                        file=name,
                        format=label,
                    ),
                    say("Unpack or export the data as CSV, Excel, Stata, SPSS, SAS or Parquet."),
                )
            )
    if start[:2] in (b"\xff\xfe", b"\xfe\xff") or start[:4] == b"\0\0\xfe\xff":
        return "text"
    controls = len(re.findall(rb"[\x01-\x08\x0e-\x19\x1c\x1d]", start))
    if controls > 1 + len(start) // 50 or not start.strip(b"\0"):
        return None
    first_line = start.partition(b"\n")[0].rstrip(b"\0")
    return None if controls and b"\0\0\0" in first_line else "text"
