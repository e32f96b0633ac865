"""The choices of how a map is drawn. Each shows on the map as it is made."""

from typing import Any

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QDialog, QLineEdit, QWidget

from fractile.core.options import declared_text, without_keys
from fractile.engine.errors import InputError
from fractile.results.figures import NO_BORDERS, Choropleth
from fractile.results.map_style import MOST_CLASSES, MapStyle
from fractile.text import shown
from fractile.ui.forms.editors import ChoiceEditor, FlagEditor, TextEditor
from fractile.ui.plots.breaks import breaks_of
from fractile.ui.widgets import button, label, open_at_size, panel, row, scrolling, stack, tip
from fractile.ui.words import tr


class StyleDialog(QDialog):
    changed = Signal(object)  # the MapStyle

    def __init__(self, figure: Choropleth, parent: QWidget) -> None:
        super().__init__(parent)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setWindowTitle(tr("Style of the map"))
        self._figure, self._options = figure, dict(MapStyle.declared())
        self.editors = self._editors()
        self._frames = {name: self._framed(name) for name in self.editors}
        self.problem = label(look="error")
        fields = stack(*self._frames.values(), None, margin=12, spacing=6)
        fields.insertWidget(list(self._frames).index("limits") + 1, self.problem)
        buttons = row(None, button(tr("Close"), self.accept, "primary"), margin=8)
        self.setLayout(stack(scrolling(panel(fields)), buttons, spacing=0))
        self._fill()
        open_at_size(self, 320, 580)

    def _editors(self) -> dict[str, ChoiceEditor | FlagEditor | TextEditor]:
        def choice(name: str) -> ChoiceEditor:
            return ChoiceEditor(
                {k: declared_text(v) for k, v in self._options[name].choices.items()}
            )

        def flag(name: str) -> FlagEditor:
            return FlagEditor(shown(declared_text(self._options[name].label)))

        figure, automatic = self._figure, {None: tr("Automatic")}
        groupings = {each.title: each.title for each in figure.groupings}
        return {
            "title": TextEditor(numbers=False, several=False, single=True),
            "source": TextEditor(numbers=False, several=False, single=True),
            "breaks": choice("breaks"),
            "classes": ChoiceEditor({n: str(n) for n in range(2, MOST_CLASSES + 1)}),
            "limits": TextEditor(numbers=True, several=True, single=False),
            "palette": choice("palette"),
            "names": choice("names"),
            "names_from": ChoiceEditor({**automatic, **{name: name for name in figure.labels}}),
            "borders": ChoiceEditor({**automatic, NO_BORDERS: tr("None"), **groupings}),
            "circles": flag("circles"),
            "hatching": flag("hatching"),
        }

    def _framed(self, name: str) -> QWidget:
        editor, option = self.editors[name], self._options[name]
        editor.changed.connect(lambda: self._edited(name))
        editor.setAccessibleName(shown(declared_text(option.label)))
        title = label(declared_text(option.label))
        if name == "limits":
            self._limits_title = title
        frame = panel(stack(*[] if isinstance(editor, FlagEditor) else [title], editor, spacing=2))
        frame.setToolTip(tip(declared_text(option.help)))
        return frame

    def follow(self, figure: Choropleth) -> None:
        """After an undo, or another statistic. What is being typed is left alone."""
        old, self._figure = self._figure, figure
        if dict(old.style) != dict(figure.style):
            self._fill()

    def _fill(self) -> None:
        values, percent = dict(self._figure.style), self._figure.shading.scale.percent
        breaks = breaks_of(self._figure) * (100 if percent else 1)
        values["limits"] = [float(f"{each:.12g}") for each in breaks[: MOST_CLASSES - 1]]
        for name, editor in self.editors.items():
            editor.set_value(values[name])
        self._limits_title.setText(tr("Break at (%)") if percent else tr("Break at"))
        if isinstance(title := self.editors["title"], QLineEdit):
            title.setPlaceholderText(shown(self._figure.usual_title))
        self._show_state("")

    def _show_state(self, problem: str) -> None:
        figure = self._figure
        useful = {"names_from": figure.labels, "borders": figure.groupings, "circles": figure.poor}
        for name, frame in self._frames.items():
            conditions = self._options[name].shown_when.items()
            applies = all(self.editors[other].value() in wanted for other, wanted in conditions)
            frame.setVisible(applies and bool(useful.get(name, True)))
        self.problem.setText(problem)
        self.problem.setVisible(bool(problem))

    def _edited(self, name: str) -> None:
        changes: dict[str, Any] = {name: self.editors[name].value()}
        if name in ("breaks", "limits"):
            changes = {"breaks": self.editors["breaks"].value(), "limits": self._limits()}
        try:
            style = self._figure.style.replace(**changes)
        except InputError as error:
            self._show_state(without_keys(error.message))
            return
        self._figure = self._figure.changed(style=style)
        if name == "classes" or (name == "breaks" and style.breaks != "typed"):
            self._fill()  # typed breaks start from those on the map
        self._show_state("")
        self.changed.emit(style)

    def _limits(self) -> list[Any]:
        typed = self.editors["limits"].value() if self.editors["breaks"].value() == "typed" else []
        given = list(typed or []) if not isinstance(typed, bool) else []
        if self._figure.shading.scale.percent and not any(isinstance(n, str) for n in given):
            return [each / 100 for each in given] if given and max(given) <= 100 else given
        return given
