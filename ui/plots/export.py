"""A drawing as PNG, SVG or PDF. These are always light, to print well."""

import re
from html import escape
from pathlib import Path

from PySide6.QtCore import QBuffer, QMarginsF, QRectF, QSize, QSizeF
from PySide6.QtGui import QImage, QPageSize, QPainter, QPdfWriter
from PySide6.QtSvg import QSvgGenerator

from fractile.engine.errors import InputError
from fractile.files.writing.atomic import replacing
from fractile.results.display import printable
from fractile.results.figures import Chart, Figure, Heatmap
from fractile.ui.fonts import FALLBACKS, FAMILY
from fractile.ui.plots.canvas import Canvas, Words
from fractile.ui.plots.chart import ChartDrawing
from fractile.ui.plots.choropleth import MapDrawing
from fractile.ui.plots.drawing import Drawing
from fractile.ui.plots.heatmap import HeatmapDrawing
from fractile.ui.plots.style import PRINT

SHARPNESS = 3  # pixels of a PNG for each pixel of the drawing: 288 to the inch


def drawing_of(figure: Figure) -> Drawing:
    if isinstance(figure, Chart):
        return ChartDrawing(figure)
    return HeatmapDrawing(figure) if isinstance(figure, Heatmap) else MapDrawing(figure)


def _paint(drawing: Drawing, canvas: Canvas, size: QSize) -> None:
    whole = QRectF(0, 0, size.width(), size.height())
    try:
        canvas.painter.fillRect(whole, PRINT.paper)
        drawing.paint(canvas, whole.adjusted(2, 2, -2, -2))
    finally:
        canvas.painter.end()


def as_image(drawing: Drawing, size: QSize) -> QImage:
    image = QImage(size * SHARPNESS, QImage.Format.Format_RGB32)
    image.fill(PRINT.paper)
    painter = QPainter(image)
    painter.scale(SHARPNESS, SHARPNESS)
    _paint(drawing, Canvas(painter, PRINT), size)
    per_metre = round(96 * SHARPNESS / 0.0254)
    image.setDotsPerMeterX(per_metre)
    image.setDotsPerMeterY(per_metre)
    return image


def as_png(drawing: Drawing, size: QSize) -> bytes:
    buffer = QBuffer()
    as_image(drawing, size).save(buffer, "PNG", 70)  # type: ignore[call-overload]
    return bytes(buffer.data().data())


class _SvgCanvas(Canvas):
    """Writes its own text elements: Qt's lose their alignment in a reader that lacks the font."""

    def __init__(self, painter: QPainter) -> None:
        super().__init__(painter, PRINT)
        self.texts: list[str] = []

    def write(self, words: Words) -> None:
        turn = f" rotate({words.angle:g})" if words.angle else ""
        weight = ' font-weight="bold"' if words.bold else ""
        self.texts.append(
            f'<text transform="translate({words.x:.1f} {words.y:.1f}){turn}" y="{words.drop:.1f}" '
            f'text-anchor="{words.anchor}" font-size="{words.size}" fill="{words.colour.name()}"'
            f"{weight}>{escape(printable(words.text))}</text>"
        )


def as_svg(drawing: Drawing, size: QSize, title: str, key: str = "figure") -> str:
    """`key` keeps this drawing's ids apart from others' on the same page."""
    buffer = QBuffer()
    generator = QSvgGenerator(QSvgGenerator.SvgVersion.Svg11)  # Tiny 1.2 cannot clip
    generator.setOutputDevice(buffer)
    generator.setSize(size)
    canvas = _SvgCanvas(QPainter(generator))
    _paint(drawing, canvas, size)
    shapes = bytes(buffer.data().data()).decode()
    shapes = shapes[shapes.index("<defs>") : shapes.rindex("</svg>")]
    shapes = re.sub(
        r'\s(font-\w+="[^"]*"|vector-effect="none"|transform="matrix\(1,0,0,1,0,0\)")', "", shapes
    )
    shapes = re.sub(r"<g [^>]*>\s*</g>\s*", "", shapes)
    shapes = re.sub(r'( id="|url\(#)', rf"\g<1>{key}-", shapes)
    width, height = size.width(), size.height()
    fonts = ", ".join([FAMILY, "Segoe UI", "Helvetica", "Arial", *FALLBACKS, "sans-serif"])
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" role="img" '
        f'viewBox="0 0 {width} {height}" font-family="{fonts}">'
        f"<title>{escape(printable(title))}</title>{shapes}{''.join(canvas.texts)}</svg>"
    )


def as_pdf(drawing: Drawing, size: QSize, title: str) -> bytes:
    buffer = QBuffer()
    buffer.open(QBuffer.OpenModeFlag.WriteOnly)
    writer = QPdfWriter(buffer)
    writer.setTitle(title)
    writer.setResolution(96)
    points, exactly = QSizeF(size) * 0.75, QPageSize.SizeMatchPolicy.ExactMatch
    writer.setPageSize(QPageSize(points, QPageSize.Unit.Point, "", exactly))
    writer.setPageMargins(QMarginsF())
    _paint(drawing, Canvas(QPainter(writer), PRINT), size)
    return bytes(buffer.data().data())


def save(drawing: Drawing, size: QSize, title: str, path: Path) -> None:
    match path.suffix.lower():
        case ".png":
            content = as_png(drawing, size)
        case ".svg":
            content = as_svg(drawing, size, title).encode()
        case ".pdf":
            content = as_pdf(drawing, size, title)
        case _:
            raise InputError(f"'{path.name}' must end in .png, .svg or .pdf.")
    with replacing(path) as draft:
        draft.write_bytes(content)
