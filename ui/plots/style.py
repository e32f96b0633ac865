"""The colours of every figure."""

from dataclasses import dataclass

import numpy as np
from PySide6.QtGui import QColor, QGuiApplication, QPalette

from fractile.engine.arrays import Floats

# Okabe and Ito's colours, then some of Paul Tol's: all were chosen for colour-blind readers.
_ON_LIGHT = "#0072b2 #e69f00 #009e73 #d55e00 #cc79a7 #56b4e9 #882255 #999933 #332288 #44aa99"
_ON_DARK = "#3d9bdc #f0ad22 #1fb98d #f0762b #dd8fba #a5dcfb #ee8095 #c9c954 #9d8df0 #7fd6c6"
# From Cynthia Brewer's ColorBrewer schemes.
BLUES = ("#f7fbff", "#c6dbef", "#6baed6", "#2171b5", "#08306b")
DIVERGING = ("#b35806", "#f1a340", "#f7f7f7", "#67a9cf", "#2166ac")
# Brewer's too, but for viridis (van der Walt and Smith) and cividis (Nuñez and others).
MAP_PALETTES = {
    "oranges": ("#fff7bc", "#fec44f", "#ec7014", "#b03f03", "#7a2c05"),
    "blues": ("#eff3ff", "#bdd7e7", "#6baed6", "#3182bd", "#08519c"),
    "purples": ("#feebe2", "#fbb4b9", "#f768a1", "#c51b8a", "#7a0177"),
    "viridis": ("#fde725", "#5ec962", "#21918c", "#3b528b", "#440154"),
    "cividis": ("#fee838", "#bcaf6f", "#7d7c78", "#434e6c", "#00224e"),
    "blue-red": ("#2c7bb6", "#abd9e9", "#ffffbf", "#fdae61", "#d7191c"),
    "greys": ("#e0e0e0", "#b5b5b5", "#8a8a8a", "#5e5e5e", "#303030"),
}


def blend(first: QColor, second: QColor, share: float) -> QColor:
    """`share` of the way from the first colour to the second."""
    ends = (
        (first.red(), second.red()),
        (first.green(), second.green()),
        (first.blue(), second.blue()),
    )
    return QColor(*(round(start + share * (end - start)) for start, end in ends))


def faded(colour: QColor, opacity: float) -> QColor:
    return QColor(colour.red(), colour.green(), colour.blue(), round(255 * opacity))


def ramp(stops: tuple[str, ...], places: Floats) -> Floats:
    """Red, green and blue, in a last dimension, at places from 0 to 1 along the stops."""
    channels = np.array([list(bytes.fromhex(stop[1:])) for stop in stops], float).T
    knots = np.linspace(0, 1, len(stops))
    return np.stack([np.interp(places, knots, each) for each in channels], axis=-1).round()


@dataclass(frozen=True)
class Look:
    paper: QColor
    ink: QColor
    muted: QColor  # tick labels, rules and neutral series
    edge: QColor  # axes
    grid: QColor
    stripe: QColor

    @classmethod
    def on(cls, paper: QColor, ink: QColor) -> "Look":
        return cls(paper, ink, *(blend(paper, ink, share) for share in (0.7, 0.36, 0.1, 0.035)))

    @classmethod
    def current(cls) -> "Look":
        """The application's. Under a style sheet, a widget's own palette lags behind it."""
        palette = QGuiApplication.palette()
        active, roles = QPalette.ColorGroup.Active, QPalette.ColorRole
        return cls.on(palette.color(active, roles.Base), palette.color(active, roles.Text))

    def colour(self, place: int) -> QColor:
        """A place in the one palette; those below 0 are neutral."""
        colours = (_ON_DARK if self.paper.lightness() < 128 else _ON_LIGHT).split()
        return self.muted if place < 0 else QColor(colours[place % len(colours)])


PRINT = Look.on(QColor("white"), QColor("#1b2430"))
