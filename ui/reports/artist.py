"""Figures at the size of a report's page."""

from PySide6.QtCore import QSize

from fractile.engine.progress import Progress
from fractile.reports.page import TEXT_WIDTH, Picture
from fractile.results.figures import Figure
from fractile.ui.plots.canvas import text_width
from fractile.ui.plots.export import Recording, as_png, as_svg, plot_of, record
from fractile.ui.plots.plot import Plot
from fractile.ui.reports.main_thread import on_main_thread

DRAWN_WIDTH = 720  # and then reduced to the width of the text, for labels of 8 points
REDUCTION = TEXT_WIDTH / DRAWN_WIDTH
_TALLEST = 920  # leaves a page room for a heading and a caption


def page_size(plot: Plot) -> QSize:
    return QSize(DRAWN_WIDTH, round(min(plot.height_for(DRAWN_WIDTH), _TALLEST)))


def give_of(plot: Plot) -> float:
    """How much height a figure can lose on a page. A small one has none to spare."""
    height = page_size(plot).height()
    return plot.give * height if height > 245 else 0


class QtArtist:
    """Only the recording of each scene takes the main thread's time."""

    def __init__(self, progress: Progress | None = None) -> None:
        self._progress = progress or Progress()

    def record(self, plot: Plot, size: QSize, margin: float = 2) -> Recording:
        return on_main_thread(lambda: record(plot, size, margin), self._progress)

    def svg(self, figure: Figure, key: str) -> str:
        plot = plot_of(figure)
        size = QSize(DRAWN_WIDTH + 40, round(plot.height_for(DRAWN_WIDTH + 40)))
        return as_svg(self.record(plot, size), figure.title, key)

    def picture(self, figure: Figure) -> Picture:
        plot = plot_of(figure)
        size = page_size(plot)
        # Word cannot squeeze a figure to fill a page, so these start low enough for three to fit.
        size.setHeight(round(size.height() - 0.8 * give_of(plot)))
        return Picture(as_png(self.record(plot, size)), TEXT_WIDTH, size.height() * REDUCTION)

    def text_width(self, text: str, size: int, bold: bool) -> float:
        return text_width(text, size, bold)
