"""The first page: open a file, return to recent work, or try an example."""

from functools import partial

from PySide6.QtCore import QSize, Qt, Signal
from PySide6.QtGui import QIcon
from PySide6.QtWidgets import QGridLayout, QLabel, QPushButton, QSizePolicy, QVBoxLayout, QWidget

from fractile import analyses
from fractile.ui.preferences import recent_files
from fractile.ui.widgets import button, clear, label, literal, panel, row, scrolling, stack, tip
from fractile.ui.words import tr

_RECENT_ACROSS = 3
_RECENT_SHOWN = 6


class WelcomePage(QWidget):
    open_wanted = Signal()
    table_wanted = Signal()
    file_wanted = Signal(object)
    example_wanted = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self.examples: dict[str, QPushButton] = {}
        self.offers = stack(spacing=4)  # of work to recover
        self._recent = QGridLayout()
        self._recent.setSpacing(0)
        mark = QLabel()
        mark.setPixmap(QIcon("fractile:icon.svg").pixmap(QSize(60, 60), self.devicePixelRatio()))
        purpose = tr("Classes, poverty and spending from household surveys, offline.")
        brand = row(mark, stack(label("Fractile", "brand"), label(purpose, "muted"), spacing=0))
        brand.setSpacing(14)
        brand.setStretch(1, 1)
        self.open_button = button(tr("Open a file…"), self.open_wanted.emit, "primary")
        formats = tr("Stata, SPSS, SAS, Excel, CSV, Parquet or a project. Or drop it here.")
        opening = row(
            self.open_button,
            button(tr("Type or paste a table…"), self.table_wanted.emit),
            label(formats, "muted"),
            spacing=10,
        )
        opening.setStretch(2, 1)
        self._recent_heading = label(tr("Recent"), "heading")
        column = panel(
            stack(
                brand,
                self.offers,
                opening,
                stack(self._recent_heading, self._recent, spacing=2),
                self._cards(tr("Try an example on simulated data"), 4, needs_data=True),
                self._cards(tr("Studies of the methods"), 3, needs_data=False),
                None,
                margin=18,
                spacing=14,
            )
        )
        column.setMaximumWidth(1160)
        centred = row(None, column, None)
        centred.setStretch(1, 100)
        self.setLayout(stack(scrolling(panel(centred))))
        self.refresh()

    def refresh(self) -> None:
        clear(self._recent)
        paths = recent_files()[:_RECENT_SHOWN]
        self._recent_heading.setVisible(bool(paths))
        for at, path in enumerate(paths):
            name = self.fontMetrics().elidedText(path.name, Qt.TextElideMode.ElideMiddle, 230)
            link = button(literal(name), partial(self.file_wanted.emit, path), "link")
            link.setToolTip(tip(str(path)))
            self._recent.addWidget(link, *divmod(at, _RECENT_ACROSS))
        for column in range(_RECENT_ACROSS):
            self._recent.setColumnStretch(column, 1)

    def _cards(self, heading: str, across: int, *, needs_data: bool) -> QVBoxLayout:
        grid = QGridLayout()
        grid.setSpacing(10)
        found = map(analyses.find, analyses.REGISTRY)
        for at, analysis in enumerate(each for each in found if each.needs_data == needs_data):
            card = button("", partial(self.example_wanted.emit, analysis.name), "card")
            words = label(analysis.title, "heading"), label(analysis.question, "muted")
            card.setLayout(stack(*words, None, margin=10, spacing=3))
            card.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
            card.setCursor(Qt.CursorShape.PointingHandCursor)
            card.setAccessibleName(tr("Simulated example: {analysis}", analysis=analysis.title))
            grid.addWidget(card, *divmod(at, across))
            grid.setColumnStretch(at % across, 1)
            self.examples[analysis.name] = card
        return stack(label(heading, "heading"), grid, spacing=6)
