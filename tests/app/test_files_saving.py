"""Saved data is checked by reading it back, with our readers and with pandas'."""

import errno
import os
import subprocess
import sys
import zipfile
from datetime import date, datetime

import pandas as pd
import polars as pl
import pytest

from fractile.data.dataset import Dataset, Variable
from fractile.engine.errors import Cancelled, InputError
from fractile.engine.progress import Progress
from fractile.files import read, save
from fractile.files.writing.atomic import replacing

SUFFIXES = ["csv", "csv.gz", "tsv", "xlsx", "parquet", "dta", "sav", "zsav"]
SURVEY = Dataset(
    pl.DataFrame(
        {
            "id": ["001", "01", "1"],
            "code": ["12", "NA", None],
            "remark": ["=1+1", "<b>काठमाडौं</b>, {{x}}", "é" * 3000],
            "region": [1, 2, None],
            "big": [2**40, -5, 2**31 - 1],
            "income": [1234.5, None, 0.1],
            "day": [date(2024, 1, 31), None, date(1950, 3, 4)],
            "moment": [datetime(2024, 1, 31, 10, 30, 5), None, datetime(1950, 3, 4)],
        }
    ),
    {"region": Variable("Région", {"1": "Côte", "2": "=Forêt"}), "income": Variable("Income")},
)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_values_and_labels_come_back(tmp_path, suffix):
    save(SURVEY, tmp_path / f"a.{suffix}")
    data = read(tmp_path / f"a.{suffix}")
    assert data.frame.rows(named=True) == SURVEY.frame.rows(named=True)
    assert list(map(data.variable, data.columns)) == list(map(SURVEY.variable, SURVEY.columns))
    assert data.notes == ()


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_long_ids_stay_exact(tmp_path, suffix):
    ids = [10213407285517229, 10213407285517228]
    notes = save(pl.DataFrame({"id": ids}), tmp_path / f"a.{suffix}")
    assert [int(each) for each in read(tmp_path / f"a.{suffix}").frame["id"]] == ids
    assert bool(notes) == (suffix in ("xlsx", "dta", "sav", "zsav"))


def test_pandas_reads_our_stata_file(tmp_path):
    assert save(SURVEY, tmp_path / "a.dta") == []
    frame = pd.read_stata(tmp_path / "a.dta")
    assert frame["region"].tolist()[:2] == ["Côte", "=Forêt"]
    assert frame["big"].tolist() == [2**40, -5, 2**31 - 1]
    assert frame["remark"].tolist() == SURVEY.frame["remark"].to_list()
    assert frame["day"][2] == pd.Timestamp("1950-03-04")


def test_text_never_becomes_a_formula(tmp_path):
    frame = pl.DataFrame({"=name": ["=1+1", "@x", "-5", "<r><f>1</f></r>"], "n": [-1, 2, 3, 4]})
    assert "apostrophe" in save(frame, tmp_path / "a.csv")[0]
    assert (tmp_path / "a.csv").read_text().split()[:4] == ["'=name,n", "'=1+1,-1", "'@x,2", "-5,3"]
    save(frame, tmp_path / "a.xlsx")
    assert b"<f>" not in zipfile.ZipFile(tmp_path / "a.xlsx").read("xl/worksheets/sheet1.xml")
    assert read(tmp_path / "a.csv").frame.equals(frame)
    assert read(tmp_path / "a.xlsx").frame.equals(frame)


@pytest.mark.parametrize(
    ("suffix", "names"),
    [
        ("dta", ["hh_id_2", "hh_id", "v0_5", "v_if", "A", "a", "x" * 32, "x" * 30 + "_2"]),
        ("sav", ["hh_id_2", "hh_id", "v0_5", "if", "A", "a_2", "x" * 40, "x" * 41]),
    ],
)
def test_names_and_labels_are_mended_and_said(tmp_path, suffix, names):
    given = ["hh id", "hh_id", "0-5%", "if", "A", "a", "x" * 40, "x" * 41]
    frame = pl.DataFrame({name: [float(at)] for at, name in enumerate(given)})
    variables = {"A": Variable("é" * 300, {"4": "Four", ".a": "Refused"})}
    notes = " ".join(save(Dataset(frame, variables), tmp_path / f"a.{suffix}"))
    data = read(tmp_path / f"a.{suffix}")
    assert (data.columns, data.frame.rows()) == (names, frame.rows())
    assert data.title("v0_5") == "0-5%"
    assert data.variable("A") == Variable("é" * (80 if suffix == "dta" else 127), {"4": "Four"})
    assert all(said in notes for said in ("'hh id' to 'hh_id_2'", "Shortened", ".a to .z"))


def test_stata_label_sets_never_share_a_name(tmp_path):
    names = ["q11", *"abcdefghi", "q1"]  # pyreadstat would call both sets q110
    variables = {name: Variable(value_labels={"1": name}) for name in names}
    save(Dataset(pl.DataFrame({name: [1] for name in names}), variables), tmp_path / "a.dta")
    assert pd.read_stata(tmp_path / "a.dta").iloc[0].tolist() == names


def test_the_labels_beside_a_csv_follow_it_and_spare_other_files(tmp_path):
    path, beside = tmp_path / "a.csv", tmp_path / "a.labels.csv"
    assert "a.labels.csv" in save(SURVEY, path)[-1]
    assert save(pl.DataFrame({"region": [1]}), path) == []
    assert not beside.exists()
    beside.write_text("mine")
    assert "not saved" in save(SURVEY, path)[-1]
    assert beside.read_text() == "mine"


def test_what_cannot_be_saved_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"End the name in \.csv"):
        save(SURVEY, tmp_path / "a.xls")
    with pytest.raises(InputError, match="no folder"):
        save(SURVEY, tmp_path / "absent" / "a.csv")
    with pytest.raises(InputError, match="1,048,575 rows"):
        save(pl.DataFrame({"a": range(2**20)}), tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="can't be a list"):
        save([1], tmp_path / "a.csv")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_cancelled_save_leaves_the_earlier_file(tmp_path, suffix):
    (path := tmp_path / f"a.{suffix}").write_text("earlier")
    progress = Progress()
    progress.cancel()
    with pytest.raises(Cancelled):
        save(SURVEY, path, progress=progress)
    assert [(each, each.read_text()) for each in tmp_path.iterdir()] == [(path, "earlier")]


FILLING = """
import resource, signal, sys, numpy, polars, fractile
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (9000, 9000))
for path in sys.argv[1:]:
    try:
        fractile.save(polars.DataFrame({"x": numpy.random.default_rng(0).random(5000)}), path)
    except fractile.InputError as error:
        print(error)
"""


@pytest.mark.skipif(os.name == "nt", reason="Windows can't limit a process's file size")
def test_a_full_disk_leaves_the_earlier_file(tmp_path):
    paths = [tmp_path / f"a.{suffix}" for suffix in SUFFIXES]
    for path in paths:
        path.write_text("earlier")
    run = subprocess.run([sys.executable, "-Bc", FILLING, *paths], capture_output=True, text=True)
    assert run.stdout.count("disk is full") == len(paths), run.stdout + run.stderr
    assert [each.read_text() for each in tmp_path.iterdir()] == ["earlier"] * len(paths)


def test_a_read_only_place_is_explained(tmp_path):
    with pytest.raises(InputError, match="read-only"), replacing(tmp_path / "a.csv"):
        raise OSError(errno.EROFS, "Read-only file system")
    assert list(tmp_path.iterdir()) == []
