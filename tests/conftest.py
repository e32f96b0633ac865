import json
import os
from pathlib import Path

import polars as pl
import pytest

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as in the program
os.environ["LANGUAGE"] = "en"  # whatever the machine's is

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The folder of public data and reference values, which stands beside the checkout."""
    if not SHARED.is_dir():
        pytest.skip("../shared, with the public data and reference values, is absent")
    return SHARED


@pytest.fixture(scope="session")
def reference(shared):
    return lambda name: json.loads((shared / "reference" / f"{name}.json").read_text("utf-8"))


@pytest.fixture(scope="session")
def pick():
    """pick(result, "share", "2") is that one row of `estimates`, as a dict."""

    def row(result, statistic, subject="", group="all", table="estimates"):
        return result.tables[table].frame.row(
            by_predicate=(pl.col("statistic") == statistic)
            & (pl.col("subject") == str(subject))
            & (pl.col("group") == group),
            named=True,
        )

    return row


@pytest.fixture(autouse=True)
def own_home(tmp_path_factory, monkeypatch):
    """Settings and recovery files go to a scratch folder, not the user's."""
    monkeypatch.setenv("FRACTILE_HOME", str(tmp_path_factory.mktemp("home")))
