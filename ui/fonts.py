"""The bundled fonts, so that labels and symbols draw alike on every machine."""

from functools import cache

from PySide6.QtCore import QByteArray, QLoggingCategory
from PySide6.QtGui import QFont, QFontDatabase

from fractile.resources import FOLDER

FAMILY = "Noto Sans"  # not a message
FALLBACKS = ("Noto Sans Math", "Noto Sans Devanagari", "Noto Sans Arabic")  # not a message


@cache
def load_fonts() -> str:
    """Register the fonts with the running application, and return the main family."""
    # Qt complains of each font that it passes over on its way to one that has the script.
    QLoggingCategory.setFilterRules("qt.text.font.db=false")
    for file in sorted((FOLDER / "fonts").glob("*.ttf")):
        QFontDatabase.addApplicationFontFromData(QByteArray(file.read_bytes()))
    QFont.insertSubstitutions(FAMILY, list(FALLBACKS))
    return FAMILY


def drawing_font(pixels: int, bold: bool = False) -> QFont:
    """Unhinted and sized in pixels, so that text takes the same room on screen and on paper."""
    font = QFont(load_fonts())
    font.setPixelSize(pixels)
    font.setBold(bold)
    font.setHintingPreference(QFont.HintingPreference.PreferNoHinting)
    return font
