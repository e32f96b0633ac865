"""The list of a project's datasets and analyses."""

from collections.abc import Sequence

from PySide6.QtCore import QRect, QSignalBlocker, QSize, Qt, Signal
from PySide6.QtGui import QFontMetrics
from PySide6.QtWidgets import QListWidget, QListWidgetItem

from fractile.project.model import Entry, Project
from fractile.text import shown
from fractile.ui.widgets import cramped, tip
from fractile.ui.words import tr

WELCOME = ""
_MARGINS, _PADDING = 28, 10
_KEY = Qt.ItemDataRole.UserRole


class Sidebar(QListWidget):
    picked = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self.setProperty("look", "sidebar")
        self.setAccessibleName(tr("Data and analyses"))
        self.setFixedWidth(120 if cramped(self) else 170)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setTextElideMode(Qt.TextElideMode.ElideMiddle)
        self.setWordWrap(True)
        self.setContextMenuPolicy(Qt.ContextMenuPolicy.ActionsContextMenu)
        self._lines: list[tuple[str | None, str]] = []
        self.currentItemChanged.connect(self._announce)

    def _announce(self, item: QListWidgetItem | None) -> None:
        if item:
            self.picked.emit(item.data(_KEY))

    def show_project(self, project: Project, current: str) -> None:
        lines: list[tuple[str | None, str]] = [(WELCOME, tr("Start"))]
        groups: dict[str, Sequence[Entry]] = {
            tr("DATA"): project.datasets,
            tr("ANALYSES"): project.analyses,
        }
        for heading, entries in groups.items():
            lines += [(None, heading)] * bool(entries) + [(e.key, shown(e.title)) for e in entries]
        with QSignalBlocker(self):
            if lines != self._lines:
                self._lines = lines
                self.clear()
                for key, text in lines:
                    self.addItem(self._item(key, text))
            stale = {e.key for e in project.analyses if e.result and not project.is_current(e)}
            for at, (key, text) in enumerate(lines):
                if key:
                    self._mark(self.item(at), text, stale=key in stale)
            self.setCurrentRow([key for key, _ in lines].index(current))

    def _mark(self, item: QListWidgetItem, text: str, *, stale: bool) -> None:
        font = self.font()
        font.setItalic(stale)
        item.setFont(font)
        # Qt wraps within the style's padding, but measures without it.
        room = QRect(0, 0, self.width() - _MARGINS, 0)
        height = QFontMetrics(font).boundingRect(room, Qt.TextFlag.TextWordWrap, text).height()
        item.setSizeHint(QSize(room.width(), height + _PADDING))
        item.setToolTip(tip(tr("{title} (out of date)", title=text) if stale else text))

    def _item(self, key: str | None, text: str) -> QListWidgetItem:
        item = QListWidgetItem(text)
        item.setData(_KEY, key)
        if key is None:
            font = self.font()
            font.setBold(True)
            font.setPointSizeF(0.82 * font.pointSizeF())
            item.setFont(font)
            item.setFlags(Qt.ItemFlag.NoItemFlags)
            item.setTextAlignment(Qt.AlignmentFlag.AlignBottom)
        return item
