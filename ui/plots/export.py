"""A plot's scene as PNG, SVG or PDF. These are always light, to print well."""

import re
from functools import cache
from html import escape
from pathlib import Path
from typing import NamedTuple

from PySide6.QtCore import QBuffer, QCoreApplication, QMarginsF, QRectF, QSize, QSizeF
from PySide6.QtGui import QBrush, QImage, QPageSize, QPainter, QPdfWriter, QPen, QPicture
from PySide6.QtSvg import QSvgGenerator

from fractile.engine.errors import InputError
from fractile.files.writing.atomic import replacing
from fractile.results.display import printable
from fractile.results.figures import Chart, Figure, Heatmap
from fractile.results.wording import translated
from fractile.ui.fonts import FALLBACKS, FAMILY
from fractile.ui.plots.canvas import HALO, Canvas, Words
from fractile.ui.plots.chart import ChartPlot
from fractile.ui.plots.choropleth import MapPlot
from fractile.ui.plots.heatmap import HeatmapPlot
from fractile.ui.plots.plot import Plot
from fractile.ui.plots.stage import Stage
from fractile.ui.plots.style import PRINT
from fractile.ui.words import tr

SHARPNESS = 3  # pixels of a PNG for each pixel of the drawing: 288 to the inch
_READERS_FONTS = ("Segoe UI", "Helvetica", "Arial")  # not a message


def plot_of(figure: Figure) -> Plot:
    """In the language of the moment, so no plot is kept from one language to another."""
    figure = translated(figure)
    if isinstance(figure, Chart):
        return ChartPlot(figure)
    return HeatmapPlot(figure) if isinstance(figure, Heatmap) else MapPlot(figure)


class Recording(NamedTuple):
    """A rendered scene, which any thread may paint at any scale."""

    size: QSize
    shapes: QPicture
    words: list[Words]

    def paint_shapes(self, painter: QPainter) -> None:
        device, blank = painter.device(), QPicture()
        painter.save()
        painter.setPen(QPen())  # a picture records only changes from these defaults
        painter.setBrush(QBrush())
        # Qt would stretch a picture by the ratio of the two resolutions.
        painter.scale(
            blank.logicalDpiX() / device.logicalDpiX(),
            blank.logicalDpiY() / device.logicalDpiY(),
        )
        painter.drawPicture(0, 0, self.shapes)
        painter.restore()

    def paint(self, canvas: Canvas) -> None:
        self.paint_shapes(canvas.painter)
        for words in self.words:
            canvas.write(words)


@cache
def _stage() -> Stage:
    """One serves every export, since making the items costs more than setting them."""
    return Stage(QCoreApplication.instance())


def record(plot: Plot, size: QSize, margin: float = 2) -> Recording:
    """On the main thread only."""
    stage, recording = _stage(), Recording(size, QPicture(), [])
    stage.reset(size, PRINT)
    plot.set_on(stage, stage.sceneRect().adjusted(margin, margin, -margin, -margin))
    stage.taken_words = recording.words
    with QPainter(recording.shapes) as painter:
        stage.paint_on(painter)
    return recording


def as_image(recording: Recording) -> QImage:
    image = QImage(recording.size * SHARPNESS, QImage.Format.Format_RGB32)
    image.fill(PRINT.paper)
    with QPainter(image) as painter:
        painter.scale(SHARPNESS, SHARPNESS)
        recording.paint(Canvas(painter))
    per_metre = round(96 * SHARPNESS / 0.0254)
    image.setDotsPerMeterX(per_metre)
    image.setDotsPerMeterY(per_metre)
    return image


def as_png(recording: Recording) -> bytes:
    buffer = QBuffer()
    as_image(recording).save(buffer, "PNG", 70)  # type: ignore[call-overload]
    return bytes(buffer.data().data())


def _svg_text(words: Words) -> str:
    """Qt's own text elements lose their alignment in a reader that lacks the font."""
    turn = f" rotate({words.angle:g})" if words.angle else ""
    weight = ' font-weight="bold"' if words.bold else ""
    if words.halo is not None:
        plain = _svg_text(words._replace(halo=None))
        return (  # not a message
            f'<g stroke="{words.halo.name()}" stroke-width="{HALO}" stroke-linejoin="round" '
            f'aria-hidden="true">{plain}</g>{plain}'
        )
    return (  # not a message
        f'<text transform="translate({words.x:.1f} {words.y:.1f}){turn}" y="{words.drop:.1f}" '
        f'text-anchor="{words.anchor}" font-size="{words.size}" fill="{words.colour.name()}"'
        f"{weight}>{escape(printable(words.text))}</text>"
    )


def as_svg(recording: Recording, title: str, key: str = "figure") -> str:
    """`key` keeps this drawing's ids apart from others' on the same page."""
    buffer = QBuffer()
    generator = QSvgGenerator(QSvgGenerator.SvgVersion.Svg11)  # Tiny 1.2 cannot clip
    generator.setOutputDevice(buffer)
    generator.setSize(recording.size)
    width, height = recording.size.width(), recording.size.height()
    generator.setResolution(QPicture().logicalDpiX())
    with QPainter(generator) as painter:
        painter.fillRect(QRectF(0, 0, width, height), PRINT.paper)
        recording.paint_shapes(painter)
    shapes = bytes(buffer.data().data()).decode()
    shapes = shapes[shapes.index("<defs>") : shapes.rindex("</svg>")]
    shapes = re.sub(
        r'\s(font-\w+="[^"]*"|vector-effect="none"|transform="matrix\(1,0,0,1,0,0\)")', "", shapes
    )
    shapes = re.sub(r"<g [^>]*>\s*</g>\s*", "", shapes)
    shapes = re.sub(r'( id="|url\(#)', rf"\g<1>{key}-", shapes)
    fonts = ", ".join([FAMILY, *_READERS_FONTS, *FALLBACKS, "sans-serif"])
    texts = "".join(map(_svg_text, recording.words))
    return (  # not a message
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" role="img" '
        f'viewBox="0 0 {width} {height}" font-family="{fonts}">'
        f"<title>{escape(printable(title))}</title>{shapes}{texts}</svg>"
    )


def as_pdf(recording: Recording, title: str) -> bytes:
    buffer = QBuffer()
    buffer.open(QBuffer.OpenModeFlag.WriteOnly)
    writer = QPdfWriter(buffer)
    writer.setTitle(title)
    writer.setResolution(96)
    points, exactly = QSizeF(recording.size) * 0.75, QPageSize.SizeMatchPolicy.ExactMatch
    writer.setPageSize(QPageSize(points, QPageSize.Unit.Point, "", exactly))
    writer.setPageMargins(QMarginsF())
    with QPainter(writer) as painter:
        recording.paint(Canvas(painter))
    return bytes(buffer.data().data())


def save(recording: Recording, title: str, path: Path) -> None:
    match path.suffix.lower():
        case ".png":
            content = as_png(recording)
        case ".svg":
            content = as_svg(recording, title).encode()
        case ".pdf":
            content = as_pdf(recording, title)
        case _:
            raise InputError(tr("'{name}' must end in .png, .svg or .pdf.", name=path.name))
    with replacing(path) as draft:
        draft.write_bytes(content)
