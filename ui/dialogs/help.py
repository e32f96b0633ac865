"""The manual's pages, offline."""

from pathlib import Path

from PySide6.QtCore import Qt, QUrl
from PySide6.QtGui import QTextBlock, QTextCursor, QTextFormat, QTextFrameFormat, QTextTable
from PySide6.QtWidgets import QDialog, QListWidget, QTextBrowser, QWidget

from fractile.analyses import REGISTRY
from fractile.resources import FOLDER
from fractile.ui.widgets import open_at_size, row
from fractile.ui.words import tr

FIRST_PAGE = "window"


class HelpWindow(QDialog):
    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent, Qt.WindowType.Window)
        self.setWindowTitle(tr("Fractile help"))
        pages = sorted(page.stem for page in (FOLDER / "help").glob("*.md"))
        names = list(dict.fromkeys([FIRST_PAGE, "survey-design", "formulas", *REGISTRY, *pages]))
        names = [name for name in names if name in pages]
        self._pages = {name: (FOLDER / "help" / f"{name}.md").read_text("utf-8") for name in names}
        self.contents = QListWidget()
        self.contents.setProperty("look", "sidebar")
        self.contents.setAccessibleName(tr("Help pages"))
        self.contents.setFixedWidth(240)
        self.contents.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.contents.addItems(
            [text.partition("\n")[0].strip("# ") for text in self._pages.values()]
        )
        self.contents.currentRowChanged.connect(lambda at: self._show(names[at]))
        self.text = QTextBrowser(openLinks=False)
        self.text.setAccessibleName(tr("Help text"))
        self.text.document().setDocumentMargin(20)
        self.text.anchorClicked.connect(self._follow)
        self.setLayout(row(self.contents, self.text, spacing=0))
        open_at_size(self, 1040, 680)

    def open_at(self, name: str) -> None:
        self.show()
        self.contents.doItemsLayout()  # now that the style's padding applies
        self.contents.setCurrentRow(list(self._pages).index(name) if name in self._pages else 0)
        self.raise_()
        self.activateWindow()
        self.text.setFocus()

    def _follow(self, address: QUrl) -> None:
        if (name := Path(address.path()).stem) in self._pages:
            self.open_at(name)

    def _show(self, name: str) -> None:
        self.text.setMarkdown(self._pages[name])
        document = self.text.document()
        for table in document.rootFrame().childFrames():
            if isinstance(table, QTextTable):
                look = table.format()
                look.setCellPadding(5)
                look.setBorderCollapse(True)
                look.setBorderStyle(QTextFrameFormat.BorderStyle.BorderStyle_Solid)
                look.setBorderBrush(self.palette().mid())
                look.setBottomMargin(8)
                table.setFormat(look)
        for block in map(document.findBlockByNumber, range(1, document.blockCount())):
            spacing = block.blockFormat()
            if spacing.headingLevel():
                spacing.setTopMargin(16)
            if _is_code(block):
                spacing.setBackground(self.palette().window())
                spacing.setTopMargin(0 if _is_code(block.previous()) else 8)
                spacing.setBottomMargin(0 if _is_code(block.next()) else 8)
                spacing.setNonBreakableLines(False)
            QTextCursor(block).setBlockFormat(spacing)


def _is_code(block: QTextBlock) -> bool:
    return block.blockFormat().hasProperty(QTextFormat.Property.BlockCodeFence)
