"""How quickly large figures answer, and how long reports take, beside another version.

    python benchmarks/plots_speed.py [--peer OTHER_PYTHON] [result.json ...]

The peer is the Python of another installation of Fractile, such as the first release. Each
result.json, as `fractile run` writes it, goes into the reports. Times are CPU milliseconds.
"""

import argparse
import json
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import partial
from itertools import cycle
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from harness import print_machine, timed
from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QMouseEvent
from PySide6.QtWidgets import QApplication

from fractile.results.figures import Axis, Chart, Choropleth, Figure, Line, Points, Region, Shading
from fractile.results.storage import from_values
from fractile.ui.plots.view import FigureView
from fractile.ui.reports import write_report

Work = tuple[str, Callable[[], object]]


def figures() -> Iterator[tuple[str, Figure]]:
    random, turns = np.random.default_rng(1), np.linspace(0, 2 * np.pi, 60, endpoint=False)
    circle = np.c_[np.cos(turns), np.sin(turns)]
    rings = [divmod(at, 50) + circle * random.uniform(0.45, 0.55, (60, 1)) for at in range(5000)]
    regions = tuple(Region(name=str(at), rings=(ring.ravel(),)) for at, ring in enumerate(rings))
    rates, axis = random.beta(2, 5, 5000), Axis(title="Value")
    shading = Shading(scale=axis, values=rates, unreliable=tuple((rates < 0.08).tolist()))
    yield "5,000 areas", Choropleth(name="map", title="", regions=regions, shadings=(shading,))
    x, y = random.normal(size=(2, 50_000))
    ranked = np.sort(rates)
    for name, layer in (
        (
            "5,000 intervals",
            Points(x=range(5000), y=ranked, lower=ranked - 0.1, upper=ranked + 0.1),
        ),
        ("50,000 points", Points(x=x, y=x + y)),
        ("50,000 on a line", Line(x=range(50_000), y=y)),
    ):
        yield name, Chart(name="chart", title="", x=axis, y=axis, layers=(layer,))


def gestures(figure: Figure) -> Iterator[Work]:
    def opened() -> FigureView:
        view = FigureView(figure)
        view.resize(1000, 560)
        view.surface.grab()
        return view

    yield "open", opened
    surface = (view := opened()).surface
    spots, none = cycle(QPointF(x, 260) for x in range(450, 600, 13)), Qt.MouseButton.NoButton

    def hover() -> None:
        spot, keys = next(spots), Qt.KeyboardModifier.NoModifier
        surface.mouseMoveEvent(
            QMouseEvent(QMouseEvent.Type.MouseMove, spot, spot, none, none, keys)
        )
        surface.grab()

    yield "hover", hover
    yield "zoom, a frame", lambda: (surface.zoom(1.02, QPointF(500, 260)), surface.grab())
    yield "paint anew", lambda: (surface.redraw(), surface.grab())
    yield "copy", view.copy


def measure(files: list[Path]) -> dict[str, float]:
    times = {}
    for name, figure in figures():
        for gesture, work in gestures(figure):
            times[f"{name}: {gesture}"] = timed(work, 3).cpu
    results = [from_values(json.loads(file.read_bytes())) for file in files]
    with TemporaryDirectory() as folder:
        for suffix in ("html", "pdf", "docx", "xlsx") if results else ():
            write = partial(write_report, results, Path(folder, f"report.{suffix}"))
            times[f"report, {suffix}"] = timed(write, 2).cpu
    return times


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", nargs="*", type=Path)
    parser.add_argument("--peer")
    parser.add_argument("--json", action="store_true", help="print the times for another process")
    asked = parser.parse_args()
    if asked.json:
        os.environ["QT_QPA_PLATFORM"] = "offscreen"
        application = QApplication(sys.argv[:1])
        print(json.dumps(measure(asked.results)))
        application.clipboard().clear()
        return
    # Both run at once, so that whatever else the machine is doing slows them alike.
    runs = [
        subprocess.Popen([python, __file__, "--json", *asked.results], stdout=subprocess.PIPE)
        for python in filter(None, (sys.executable, asked.peer))
    ]
    ours, theirs = [*(json.loads(run.communicate()[0]) for run in runs), {}][:2]
    print_machine()
    print(f"{'':34}{'this':>8}" + f"{'peer':>8}{'ratio':>8}" * bool(theirs))
    for name, time in ours.items():
        beside = f"{1000 * theirs[name]:8.0f}{time / theirs[name]:8.2f}" if theirs else ""
        print(f"{name:34}{1000 * time:8.0f}{beside}")


if __name__ == "__main__":
    main()
