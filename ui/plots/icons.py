"""The small line icons of a figure's buttons, drawn in the colour of the text."""

from PySide6.QtCore import QByteArray, Qt
from PySide6.QtGui import QColor, QIcon, QPainter, QPixmap
from PySide6.QtSvg import QSvgRenderer

_LENS = "M11.5 7a4.5 4.5 0 1 1-9 0a4.5 4.5 0 1 1 9 0M10.3 10.3L14 14M5 7h4"
_PATHS = {
    "zoom_in": _LENS + "M7 5v4",
    "zoom_out": _LENS,
    "reset": "M2.5 6V2.5H6M10 2.5h3.5V6M13.5 10v3.5H10M6 13.5H2.5V10",
    "series": "M2.5 4h1M6.5 4h7M2.5 8h1M6.5 8h7M2.5 12h1M6.5 12h7",
    "copy": "M5.5 5.5h8v8h-8zM10.5 3.5v-1h-8v8h1",
    "save": "M8 2v8M4.8 7L8 10.2L11.2 7M2.5 11v2.5h11V11",
}


def icon(name: str, colour: QColor) -> QIcon:
    svg = (  # not a message
        f'<svg viewBox="0 0 16 16"><path d="{_PATHS[name]}" fill="none" stroke="{colour.name()}" '
        'stroke-width="1.3" stroke-linecap="round" stroke-linejoin="round"/></svg>'
    )
    made = QIcon()
    for side in (16, 32, 48):
        pixmap = QPixmap(side, side)
        pixmap.fill(Qt.GlobalColor.transparent)
        with QPainter(pixmap) as painter:
            QSvgRenderer(QByteArray(svg.encode())).render(painter)
        made.addPixmap(pixmap)
    return made
