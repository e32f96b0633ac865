"""A form made from a declaration of options."""

from collections.abc import Collection, Iterator, Mapping
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal, NamedTuple, cast, get_args, get_origin

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QLineEdit, QPushButton, QScrollArea, QWidget

from fractile.core.design import Design
from fractile.core.options import Option, Options, Role, alternatives
from fractile.data.dataset import Dataset
from fractile.text import code_text, sentences
from fractile.ui.forms.amounts import AmountSummary
from fractile.ui.forms.columns import ColumnList, ColumnPicker
from fractile.ui.forms.condition import ConditionEditor
from fractile.ui.forms.editors import (
    ChoiceEditor,
    Editor,
    FileEditor,
    FlagEditor,
    PairsEditor,
    TextEditor,
    TicksEditor,
)
from fractile.ui.forms.kinds import KindsEditor
from fractile.ui.forms.rounds import RoundOrderEditor
from fractile.ui.widgets import button, label, panel, stack, tip
from fractile.ui.words import tr

_FOLLOW_DATA = ColumnPicker | ColumnList | KindsEditor | RoundOrderEditor | ConditionEditor


class _Field(NamedTuple):
    option: Option
    editor: Editor
    frame: QWidget  # the editor with its label


class OptionsForm(QWidget):
    """`values()` is a draft, as in an analysis file; `options()` checks it.

    Advanced options are hidden until `show_advanced`; `as_one` gives them a button.
    """

    changed = Signal()

    def __init__(
        self,
        declaration: type[Options],
        data: Dataset | None = None,
        parent: QWidget | None = None,
        *,
        skip: Collection[str] = (),
        summarised: bool = False,  # the first amount that is picked shows its median and range
        explained: bool = False,  # help stands under each option, and not only in its tool tip
    ) -> None:
        super().__init__(parent)
        self.declaration = declaration
        self.fields: dict[str, _Field] = {}
        self._explained, self._advanced = explained, False
        self._summarised, self._design = summarised, Design()
        self._summaries: dict[ColumnPicker, AmountSummary] = {}
        self._kept: dict[str, Any] = {}  # values that have no control
        self._given: set[str] = set()  # set by a file, so shown even where they usually aren't
        self._defaults, self._starting = declaration.defaults(), declaration.starting_values()
        self._data: Dataset | None = None
        self.last_edited = ""  # the field's name
        for name, option, editor in self._editors(skip):
            editor.changed.connect(partial(self._edited, name))
            self.fields[name] = _Field(option, editor, self._framed(option, editor))
        self.setLayout(stack(*self.frames(advanced=False), *self.frames(advanced=True), spacing=10))
        self.set_data(data)
        self.set_values({})
        order_tabs(self)

    def frames(self, *, advanced: bool) -> list[QWidget]:
        """The advanced options of a nested form that is always shown stand with ours."""
        frames = []
        for option, editor, frame in self.fields.values():
            if option.advanced == advanced:
                frames.append(frame)
            elif (
                advanced
                and isinstance(editor, OptionsForm)
                and not (option.shown_when or option.shown_for)
            ):
                frames += editor.frames(advanced=True)
        return frames

    def set_data(self, data: Dataset | None) -> None:
        for field in self.fields.values():
            if isinstance(field.editor, _FOLLOW_DATA | OptionsForm):
                field.editor.set_data(data)
        self._data = data
        self._refresh()

    def set_design(self, design: Design) -> None:
        if design != self._design:
            self._design = design
            self._refresh()

    def values(self) -> dict[str, Any]:
        """What differs from the defaults. An option that is not shown has no say."""
        everything = self._everything()
        idle = {n for n, field in self.fields.items() if not self._applies(n, field.option)}
        return {
            name: value
            for name, value in everything.items()
            if name not in idle
            and value != self._defaults.get(name)
            and (value not in ([], {}) or self._defaults.get(name))
        }

    def set_values(self, values: Mapping[str, Any] | None) -> None:
        filled = {**self._defaults, **(values or {})}
        self._kept = dict(values or {})
        self._given = {
            name
            for name, option in self.declaration.declared()
            if name in self._kept and not _applies(option, filled)
        }
        for name, field in self.fields.items():
            shared = isinstance(field.editor, KindsEditor)
            field.editor.set_value(filled if shared else filled.get(name))
        self._refresh()
        self._as_loaded = self.values()

    def draft(self) -> dict[str, Any]:
        """The values that were set, with only the user's edits. A control may respell the rest."""
        now, loaded = self.values(), self._as_loaded
        edited = {name for name in {*now, *loaded} if now.get(name) != loaded.get(name)}
        kept = {name: value for name, value in self._kept.items() if name not in edited}
        return kept | {name: value for name, value in now.items() if name in edited}

    value, set_value = values, set_values  # a form is the editor of nested options

    def options(self) -> Options:
        """Raises `InputError` if the draft is incomplete or wrong."""
        return self.declaration(**self.values())

    def show_advanced(self, shown: bool) -> None:
        self._advanced = shown
        for field in self.fields.values():
            if isinstance(field.editor, OptionsForm):
                field.editor.show_advanced(shown)
        self._refresh()

    def _everything(self) -> dict[str, Any]:
        values = {**self._defaults, **self._kept}
        for name, field in self.fields.items():
            value = field.editor.value()
            if isinstance(field.editor, KindsEditor):
                values |= value
            else:
                values[name] = self._defaults.get(name) if value is None else value
        return values

    def _edited(self, name: str) -> None:
        self.last_edited = name
        self._refresh()
        self.changed.emit()

    def _refresh(self) -> None:
        for picker, summary in self._summaries.items():
            summary.follow(self._data, self._design, picker.value(), self._everything().get("per"))
        for name, (option, editor, frame) in self.fields.items():
            if isinstance(editor, RoundOrderEditor):
                editor.follow(self._everything().get(option.orders))
            elif isinstance(editor, ConditionEditor):
                editor.follow(self._everything().get("missing"))
            wanted = self._advanced >= option.advanced and self._applies(name, option)
            frame.setVisible(wanted and self._suits_data(name, option))

    def _suits_data(self, name: str, option: Option) -> bool:
        if option.shown_for is None or self._data is None:
            return True
        values = self._everything()
        untouched = values.get(name) in (self._defaults.get(name), self._starting.get(name))
        return not untouched or option.shown_for(self._data, values)

    def _applies(self, name: str, option: Option) -> bool:
        if option.orders and not self._everything().get(option.orders):
            return False
        return not option.shown_when or name in self._given or _applies(option, self._everything())

    def _editors(self, skip: Collection[str]) -> Iterator[tuple[str, Option, Editor]]:
        declared = {n: o.in_language() for n, o in self.declaration.declared() if n not in skip}
        for name, option in declared.items():
            if option.styles:
                continue
            kinds = {n: o for n, o in declared.items() if o.list_name == option.list_name}
            if option.list_name and name == next(iter(kinds)):
                order = next(((n, o) for n, o in declared.items() if o.orders in kinds), None)
                help = sentences(
                    *(
                        tr("{place}: {message}", place=o.label, message=o.help)
                        for o in kinds.values()
                    )
                )
                whole = Option(option.list_name.capitalize(), help).in_language()
                yield name, whole, KindsEditor(kinds, order)
            elif option.orders in declared and not declared[option.orders].list_name:
                yield name, option, RoundOrderEditor(option.help)
            elif not option.list_name and not option.orders:
                yield name, option, self._editor(name, option)

    def _editor(self, name: str, option: Option) -> Editor:
        forms = alternatives(self.declaration.model_fields[name].annotation)
        lists = [form for form in forms if get_origin(form) in (tuple, list)]
        inner = [each for form in lists for each in alternatives(get_args(form)[0])]
        if option.role or option.offers:
            return self._column_field(option, many=bool(lists))
        if option.is_condition:
            return ConditionEditor()
        if forms == [bool]:
            return FlagEditor(option.label)
        if Path in forms:
            return FileEditor(option.label, option.file_filter)
        if isinstance(forms[0], type) and issubclass(forms[0], Options):
            return OptionsForm(forms[0])
        if choices := _choices(inner, option):
            return TicksEditor(choices)
        if choices := _choices(forms, option):
            unset = name in self._defaults and self._defaults[name] is None
            automatic = {None: option.placeholder or tr("Automatic")} if unset else {}
            return ChoiceEditor(automatic | choices)
        box: TextEditor | PairsEditor
        if mappings := [form for form in forms if get_origin(form) in (dict, Mapping)]:
            entries = alternatives(get_args(mappings[0])[1])
            listed = [e for form in entries if get_origin(form) is tuple for e in get_args(form)]
            entries += [each for form in listed for each in alternatives(form)]
            box = PairsEditor(numbers=int in entries or float in entries, lists=bool(listed))
        else:
            numbers = bool({int, float} & {*forms, *inner})
            words = {"auto": tr("auto"), "off": tr("off"), **option.choices} if numbers else {}
            named = {v for form in forms if get_origin(form) is Literal for v in get_args(form)}
            box = TextEditor(
                numbers=numbers,
                several=bool(lists),
                single=len(forms) > len(lists),
                words={value: words[value] for value in named & words.keys()},
            )
        return box

    def _column_field(self, option: Option, *, many: bool) -> Editor:
        field = ColumnList if many else ColumnPicker
        picker = field(role=option.role) if option.role else field()
        if offers := option.offers:
            own = picker.offers

            def offered() -> Mapping[str, str]:
                names = offers(self._everything())
                return own() if names is None else dict.fromkeys(names, "")

            picker.offers = offered
        if option.placeholder:
            picker.placeholder = option.placeholder
        return picker

    def _framed(self, option: Option, editor: Editor) -> QWidget:
        widget = cast(QWidget, editor)
        if not widget.accessibleName():
            widget.setAccessibleName(option.label)
        if isinstance(editor, QLineEdit):
            editor.setPlaceholderText(option.placeholder)
        if isinstance(editor, OptionsForm):
            return panel(stack(widget))
        parts = [widget] if isinstance(editor, FlagEditor) else [label(option.label), widget]
        if isinstance(editor, ConditionEditor):
            parts.append(editor.count)
        if (
            self._summarised
            and isinstance(editor, ColumnPicker)
            and _is_main_amount(option, self._summaries)
        ):
            self._summaries[editor] = summary = AmountSummary()
            parts.append(summary)
        if self._explained:
            parts.append(label(option.help, "muted"))
        frame = panel(stack(*parts, spacing=3))
        frame.setToolTip(tip(option.help))
        return frame


def as_one(*forms: OptionsForm, extra: QWidget | None = None) -> tuple[QPushButton, QWidget]:
    """Several forms as one, with all their advanced options under one button."""

    def unfold() -> None:
        shown = more.isChecked()
        more.setText(fewer if shown else further)
        for form in forms:
            form.show_advanced(shown)

    further = tr("More options…")
    fewer = tr("Fewer options")
    more = button(further, unfold, "link")
    more.setCheckable(True)
    main, advanced = ([f for form in forms for f in form.frames(advanced=a)] for a in (False, True))
    whole = panel(stack(*main, *filter(None, [extra]), more, *advanced, spacing=10))
    for form in forms:
        form.hide()  # emptied, but it still holds the values
        form.show_advanced(False)
    return more, whole


def _is_main_amount(option: Option, earlier: Collection[object]) -> bool:
    return option.role is Role.NUMBER and not option.advanced and not earlier


def _applies(option: Option, values: Mapping[str, Any]) -> bool:
    return all(values.get(name) in wanted for name, wanted in option.shown_when.items())


def _choices(forms: list[Any], option: Option) -> dict[Any, str]:
    """Words for each value, if the values can be listed."""
    if not all(get_origin(form) is Literal or form is bool for form in forms):
        return {}
    values = [v for form in forms for v in ((True, False) if form is bool else get_args(form))]
    usual: dict[object, str] = {"automatic": tr("Automatic"), "none": tr("None"), "log": tr("Log")}
    flags = {True: tr("Yes"), False: tr("No")}
    return {
        value: option.choices.get(value)
        or (flags[value] if isinstance(value, bool) else usual.get(value))
        or code_text(value).capitalize()
        for value in values
    }


def order_tabs(page: QWidget) -> None:
    """Make Tab follow the page from top to bottom."""
    for first, second in pairwise(tab_stops(page)):
        QWidget.setTabOrder(first, second)


def tab_stops(part: Any) -> Iterator[QWidget]:
    part = part.widget() if isinstance(part, QScrollArea) else part
    layout = part.layout()
    if isinstance(part, QWidget) and layout is None:
        if part.focusPolicy().value & 1:
            yield part
        return
    for item in map(layout.itemAt, range(layout.count())):
        if inner := item.widget() or item.layout():
            yield from tab_stops(inner)
