"""How quickly data files open, how long the window waits meanwhile, and a census's memory.

python benchmarks/files_speed.py [open] [stall] [census] [save]
"""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
from harness import measured_process, print_machine, timed

import fractile

ROWS = 1_000_000
STREAM = """
import sys
from fractile.files.pieces import read_pieces
columns = ["ea", "region", "size", "owns_0", "owns_1", "spent_0"]
assert sum(map(len, read_pieces(sys.argv[1], columns))) == int(sys.argv[2])
"""


def survey(rows):
    """Twenty columns: ids, two of text, ownership and spending."""
    random = np.random.default_rng(1)
    return pl.DataFrame(
        {
            "id": np.arange(1, rows + 1),
            "ea": random.integers(1, 5000, rows),
            "region": pl.Series(["North", "South", "Côte", "East coast"]).gather(
                random.integers(0, 4, rows)
            ),
            "sex": pl.Series(["Male", "Female"]).gather(random.integers(0, 2, rows)),
            "weight": random.gamma(5, 40, rows).round(3),
            "income": random.lognormal(8, 1, rows).round(2),
            "size": random.integers(1, 10, rows),
            **{f"owns_{n}": random.integers(0, 2, rows) for n in range(8)},
            **{f"spent_{n}": random.lognormal(5, 1, rows).round(2) for n in range(5)},
        }
    )


def compare(title, ours, peer, repeats):
    """Turn about, so that a busy moment of the machine falls on both."""
    pairs = [(timed(ours), timed(peer)) for _ in range(repeats)]
    mine, theirs = (min(times) for times in zip(*pairs, strict=True))
    print(
        f"{title:42} {mine.wall:6.2f} s against {theirs.wall:6.2f} s: "
        f"{mine.wall / theirs.wall:4.2f} times (CPU {mine.cpu / theirs.cpu:4.2f})"
    )


def saved(frame, path):
    if not path.exists():
        fractile.save(frame, path)
    return path


def opening(folder):
    import pandas as pd
    import pyreadstat

    frame, path = survey(ROWS), folder / "shape.csv"
    text_ids = pl.format("HH{}", "id").alias("id"), pl.col("ea").cast(pl.String).str.zfill(5)
    shapes = {
        "20 mixed columns": frame,
        "whole numbers only": frame.select(pl.col(pl.Int64)),
        "decimals only": frame.select(pl.col(pl.Float64)),
        "a tenth missing": frame.with_columns(
            pl.when(pl.col("id") % 10 > 0).then(pl.nth(range(2, 20)))
        ),
        "text and zero-padded ids": frame.with_columns(text_ids),
        "5 columns": frame.select("id", "region", "weight", "income", "size"),
    }
    for title, shape in shapes.items():
        shape.write_csv(path)
        compare(f"CSV, {title}", partial(fractile.read, path), partial(pl.read_csv, path), 7)
    path = saved(frame, folder / "survey.dta")
    peer = partial(pyreadstat.read_dta, path, output_format="polars")
    compare("Stata, against pyreadstat", partial(fractile.read, path), peer, 1)
    frame = frame.head(ROWS // 10).drop("region", "sex")
    path = fixed_width(frame, folder / "survey.dat")
    peer = partial(pd.read_fwf, path, widths=[10] * frame.width, header=None)
    compare("Fixed width, against pandas", partial(fractile.read, path), peer, 1)


def fixed_width(frame, path):
    lines = frame.select(pl.concat_str(pl.all().cast(pl.String).str.pad_start(10)))
    lines.write_csv(path, include_header=False)
    items = "\n".join(f"{name} %10f" for name in frame.columns)
    path.with_suffix(".dct").write_text(f"dictionary {{\n{items}\n}}")
    return path


def stalls(folder):
    """Each file is opened in a fresh process, so that first imports count too."""
    frame = survey(ROWS)
    sizes = {"csv": ROWS, "dta": ROWS, "parquet": ROWS, "sav": ROWS // 4, "xlsx": ROWS // 50}
    settings = os.environ | {"QT_QPA_PLATFORM": "offscreen", "FRACTILE_HOME": str(folder)}
    for suffix, rows in sizes.items():
        path = saved(frame.head(rows), folder / f"survey.{suffix}")
        print(f"{suffix:8} {rows:9,} rows: ", end="", flush=True)
        subprocess.run([sys.executable, __file__, "--watch", path], env=settings, check=True)


def watch_window(path):
    """Gaps between ticks of a 5 ms timer, through the preview and until the data is drawn."""
    from PySide6.QtCore import QTimer
    from PySide6.QtWidgets import QApplication

    from fractile.ui.theme import apply_theme
    from fractile.ui.window.main import MainWindow

    application, ticks = QApplication([]), []
    apply_theme(application, "light")
    window = MainWindow()
    window.resize(1366, 740)
    window.show()

    def tick():
        ticks.append((time.perf_counter(), waited_for_a_core()))
        if dialog := application.activeModalWidget():
            dialog.ok.click()  # it does nothing until the preview is ready
        elif window.workspace.project.entries and not window.activity.tasks:
            QTimer.singleShot(100, lambda: application.exit())

    timer = QTimer(interval=5)
    timer.timeout.connect(tick)
    QTimer.singleShot(1000, timer.start)
    QTimer.singleShot(1050, lambda: window.opening.open(path))
    application.exec()
    gaps, waits = 1000 * np.diff(ticks, axis=0).T
    print(
        f"shown in {ticks[-1][0] - ticks[0][0]:5.2f} s, longest stall {gaps.max():4.0f} ms "
        f"({(gaps - waits).max():4.0f} ms without time spent waiting for a core)",
        flush=True,
    )
    os._exit(0)  # closing would ask whether to save


def waited_for_a_core():
    """Seconds for which this thread was ready but the machine was busy. For Linux."""
    return int(Path("/proc/thread-self/schedstat").read_text().split()[1]) / 1e9


def census(folder):
    for millions in (1.5, 15):
        for suffix in ("csv", "parquet", "dta"):
            path, rows = folder / f"census.{suffix}", int(millions * ROWS)
            # Made in a process of its own: a child's peak memory starts from its parent's.
            measured_process(sys.executable, __file__, "--make", path, str(rows))
            timing, peak = measured_process(sys.executable, "-c", STREAM, path, str(rows))
            print(
                f"{suffix:8} {rows:10,} rows, {path.stat().st_size / 2**20:5,.0f} MB: 6 columns "
                f"in {timing.wall:5.1f} s (CPU {timing.cpu:5.1f}), peak {peak:4.0f} MB"
            )
            path.unlink()


def make_census(path, rows):
    """Half a million rows, over and over."""
    part = survey(ROWS // 2)
    frame = pl.concat([part] * (rows // len(part)))
    if path.suffix == ".dta":  # pandas writes whole arrays, and so is quicker here
        narrow = frame.with_columns(
            pl.col(pl.Int64).cast(pl.Int32), pl.col(pl.String).rank("dense").cast(pl.Int8)
        )
        fractile.Dataset(narrow).to_pandas().to_stata(path, write_index=False, version=118)
    else:
        fractile.save(frame, path)


def saving(folder):
    frame = survey(ROWS // 10)
    for suffix in ("csv", "parquet", "dta", "sav", "xlsx"):
        timing = timed(partial(fractile.save, frame, folder / f"saved.{suffix}"))
        print(f"saving {len(frame):,} rows as {suffix:8} {timing.wall:6.2f} s")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--make"]:
        make_census(Path(sys.argv[2]), int(sys.argv[3]))
        sys.exit()
    if sys.argv[1:2] == ["--watch"]:
        watch_window(Path(sys.argv[2]))
    print_machine()
    parts = {"census": census, "open": opening, "stall": stalls, "save": saving}
    with tempfile.TemporaryDirectory() as scratch:
        for name in sys.argv[1:] or parts:
            parts[name](Path(scratch))
