"""A made-up language, 30% longer than English, in which no word has a plain vowel."""

import re
from string import Formatter

from PySide6.QtCore import Qt
from PySide6.QtGui import QAction
from PySide6.QtWidgets import (
    QAbstractButton,
    QComboBox,
    QLabel,
    QLineEdit,
    QListWidget,
    QTabBar,
    QTableView,
    QWidget,
)

from fractile.text.language import Language

_MARKS = str.maketrans("aeiouAEIOU", "áéíóúÁÉÍÓÚ")


def _longer(word):
    return word[0].translate(_MARKS) + "ñ" * round(0.36 * len(word[0]))


class _Templates(dict):
    def get(self, template, default=None):
        pieces = []
        for words, name, spec, _ in Formatter().parse(template):
            words = re.sub(r"(?<![*.\w])[A-Za-z]+", _longer, words)
            pieces += [words.replace("{", "{{").replace("}", "}}")]
            pieces += [f"{{{name}:{spec}}}"] if name else []
        return ["".join(pieces)]


MARKED = Language("xx", "Marked", ",", "\u202f", "\u00a0%", _Templates())


def texts_of(root):
    """All that can be read on a widget and those inside it."""
    for action in root.findChildren(QAction):
        yield from (action.text(), action.toolTip())
    for each in [root, *root.findChildren(QWidget)]:
        if not each.objectName().startswith(("qt_", "Scroll")):
            yield from (each.windowTitle(), each.toolTip(), each.accessibleName())
        if isinstance(each, QLabel | QAbstractButton):
            yield each.text()
        elif isinstance(each, QLineEdit):
            yield each.placeholderText()
        elif isinstance(each, QComboBox):
            yield from map(each.itemText, range(each.count()))
        elif isinstance(each, QTabBar):
            yield from map(each.tabText, range(each.count()))
        elif isinstance(each, QListWidget):
            yield from (each.item(at).text() for at in range(each.count()))
        elif isinstance(each, QTableView):
            model = each.model()
            for column in range(model.columnCount()):
                yield model.headerData(column, Qt.Orientation.Horizontal)
                yield from (
                    model.index(row, column).data() for row in range(min(model.rowCount(), 20))
                )


def unmarked(root, allowed=()):
    """The texts that have an English word, other than those of `allowed`."""
    known = set(re.findall(r"\w+", " ".join([*allowed, "Fractile"]).lower()))
    found = set()
    for text in filter(None, texts_of(root)):
        bare = re.sub(r"&#?\w+;|<[^>]+>|\*\.[\w.]+|\w*…", " ", str(text)).lower()
        if any(
            re.fullmatch(r"[a-z]*[aeiou][a-z]*", w) for w in set(re.findall(r"\w\w+", bare)) - known
        ):
            found.add(text)
    return found


def clipped(root):
    """The words of visible buttons and unwrapped labels that are wider than their room."""
    return {
        each.text()
        for each in (*root.findChildren(QAbstractButton), *root.findChildren(QLabel))
        if each.isVisible()
        and each.text()
        and not each.toolTip()
        and not (isinstance(each, QLabel) and each.wordWrap())
        and each.property("look") != "field"
        and each.sizeHint().width() > each.width() + 6
    }
