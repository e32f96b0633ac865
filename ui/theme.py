"""The light and dark looks of the window."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from string import Template

from PySide6.QtCore import QDir, QLibraryInfo, Qt, QTranslator
from PySide6.QtGui import QColor, QFont, QPalette
from PySide6.QtWidgets import QApplication

from fractile.resources import FOLDER
from fractile.text.language import current_language
from fractile.ui.fonts import load_fonts

_COLOURS = {  # light, dark
    "window": ("#f5f6f8", "#20252c"),
    "sidebar": ("#eaedf1", "#191d23"),
    "base": ("#ffffff", "#282e37"),
    "stripe": ("#f8f9fb", "#2c333d"),
    "text": ("#1b2430", "#e6eaf0"),
    "muted": ("#586474", "#a5b0be"),
    "faint": ("#8d97a4", "#78838f"),
    "line": ("#dbe0e6", "#39414c"),
    "edge": ("#bcc4ce", "#525c69"),
    "accent": ("#0b6699", "#1f74ab"),
    "accent_hover": ("#08527c", "#2a84be"),
    "link": ("#0b6699", "#6cb8ec"),
    "selected": ("#e0edf7", "#2e4459"),
    "warning_fill": ("#fff3d6", "#4a3d1c"),
    "error_fill": ("#fde5e3", "#52292a"),
    "error": ("#b3261e", "#ff9b93"),
}
_Role = QPalette.ColorRole
_PALETTE = {
    "window": (_Role.Window, _Role.Button),
    "base": (_Role.Base, _Role.ToolTipBase, _Role.Light),
    "stripe": (_Role.AlternateBase,),
    "text": (_Role.WindowText, _Role.Text, _Role.ButtonText, _Role.ToolTipText),
    "muted": (_Role.PlaceholderText,),
    "line": (_Role.Mid, _Role.Midlight),
    "edge": (_Role.Dark,),
    "accent": (_Role.Highlight, _Role.Accent),
    "link": (_Role.Link, _Role.LinkVisited),
}


def load_qt_words(application: QApplication) -> None:
    """Qt's own words, such as a text box's menu, in the window's language if Qt has it."""
    translator = QTranslator(application)
    folder = QLibraryInfo.path(QLibraryInfo.LibraryPath.TranslationsPath)
    if translator.load(f"qtbase_{current_language().code}", folder):
        application.installTranslator(translator)


@contextmanager
def _widgets_kept() -> Iterator[None]:
    """Qt restyles from a list of all widgets, and crashes if garbage collection deletes one."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()


@_widgets_kept()
def apply_theme(application: QApplication, theme: str = "system") -> None:
    """`theme` is "light", "dark" or "system"."""
    system_dark = application.styleHints().colorScheme() == Qt.ColorScheme.Dark
    dark = theme == "dark" or (theme == "system" and system_dark)
    colours = {name: pair[dark] for name, pair in _COLOURS.items()}
    if not QDir.searchPaths("fractile"):
        QDir.addSearchPath("fractile", str(FOLDER))
        application.setStyle("Fusion")  # not a message
        font = QFont(application.font())
        font.setFamily(load_fonts())
        font.setPointSizeF(max(font.pointSizeF(), 9.5))
        application.setFont(font)
    palette = QPalette(QColor(colours["window"]))
    for name, roles in _PALETTE.items():
        for role in roles:
            palette.setColor(role, QColor(colours[name]))
    palette.setColor(_Role.HighlightedText, QColor("white"))
    for role in _PALETTE["text"]:
        palette.setColor(QPalette.ColorGroup.Disabled, role, QColor(colours["faint"]))
    application.setPalette(palette)
    style = Template((FOLDER / "style.qss").read_text("utf-8"))
    application.setStyleSheet(style.substitute(colours))
