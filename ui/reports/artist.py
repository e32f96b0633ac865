"""Figures at the size of a report's page."""

from PySide6.QtCore import QSize

from fractile.reports.page import TEXT_WIDTH, Picture
from fractile.results.figures import Figure
from fractile.ui.plots.canvas import text_width
from fractile.ui.plots.drawing import Drawing
from fractile.ui.plots.export import as_png, as_svg, drawing_of

DRAWN_WIDTH = 720  # and then reduced to the width of the text, for labels of 8 points
REDUCTION = TEXT_WIDTH / DRAWN_WIDTH
_TALLEST = 920  # leaves a page room for a heading and a caption


def page_size(drawing: Drawing) -> QSize:
    return QSize(DRAWN_WIDTH, round(min(drawing.height_for(DRAWN_WIDTH), _TALLEST)))


def give_of(drawing: Drawing) -> float:
    """How much height a figure can lose on a page. A small one has none to spare."""
    height = page_size(drawing).height()
    return drawing.give * height if height > 245 else 0


class QtArtist:
    def svg(self, figure: Figure, key: str) -> str:
        drawing = drawing_of(figure)
        size = QSize(DRAWN_WIDTH + 40, round(drawing.height_for(DRAWN_WIDTH + 40)))
        return as_svg(drawing, size, figure.title, key)

    def picture(self, figure: Figure) -> Picture:
        drawing = drawing_of(figure)
        size = page_size(drawing)
        # Word cannot squeeze a figure to fill a page, so these start low enough for three to fit.
        size.setHeight(round(size.height() - 0.8 * give_of(drawing)))
        return Picture(as_png(drawing, size), TEXT_WIDTH, size.height() * REDUCTION)

    def text_width(self, text: str, size: int, bold: bool) -> float:
        return text_width(text, size, bold)
