"""Each step's dialog, filled in as a user would."""

from datetime import date

import polars as pl
import pytest
from PySide6.QtCore import Qt

from fractile.core.sample import Selection
from fractile.data.dataset import Dataset, Variable
from fractile.data.formulas import evaluate
from fractile.prepare import STEPS
from fractile.ui.dialogs.step_formulas import FUNCTIONS
from fractile.ui.dialogs.step_values import pieces, typed_code
from fractile.ui.dialogs.steps import StepDialog
from fractile.ui.forms.form import OptionsForm

PEOPLE = Dataset(
    pl.DataFrame(
        {
            "id": [1, 1, 2, 3, 3],
            "age": [40, 9, 999, 30, 70],
            "home town": ["a; b", "007", "missing", "1 to 2", None],
        }
    ),
    {"age": Variable("Age", {"999": "Not known"})},
)


@pytest.fixture
def opened(qtbot):
    def open_dialog(name, column=""):
        dialog = StepDialog(STEPS[name], PEOPLE, None, column)
        qtbot.addWidget(dialog)
        dialog.show()
        return dialog

    return open_dialog


def applied(qtbot, dialog):
    """Apply is pressed at once, while the preview is still being worked out."""
    with qtbot.waitSignal(dialog.accepted, timeout=20_000):
        dialog.apply_button.click()
    return dialog.outcome.frame.to_dict(as_series=False)


def choose_file(qtbot, dialog, path):
    field = dialog.editor.file.fields["file"].editor
    field.box.setText(str(path))
    field.box.editingFinished.emit()
    qtbot.waitUntil(lambda: dialog.editor.other is not None, timeout=20_000)


@pytest.mark.parametrize("name", STEPS)
def test_an_empty_dialog_says_what_it_needs_and_cannot_be_applied(opened, name):
    dialog = opened(name)
    dialog.accept()
    assert dialog.isVisible()
    assert dialog.message
    assert not dialog.apply_button.isEnabled()


def test_a_likely_missing_code_is_listed_first_and_added_by_a_click(qtbot, opened):
    dialog = opened("missing", "age")
    table = dialog.editor.table
    qtbot.waitUntil(lambda: table.cells.rows == 5)
    assert [table.cells.text(0, at) for at in range(3)] == ["999", "Not known", "1"]
    table.selectRow(0)
    table.chosen.emit()
    assert applied(qtbot, dialog)["age"] == [40, 9, None, 30, 70]


def test_change_type(qtbot, opened):
    assert applied(qtbot, opened("type", "id"))["id"] == ["1", "1", "2", "3", "3"]


def test_recode_by_typed_rules(qtbot, opened):
    dialog = opened("recode", "age")
    dialog.editor.rules.add("999", "missing")
    dialog.editor.rules.add("lowest to 14; 65 to highest", "1", "Dependent")
    qtbot.keyClicks(dialog.editor.others, "0")
    assert applied(qtbot, dialog)["age"] == [0, 1, None, 0, 1]
    assert dialog.outcome.variable("age").value_labels == {"1": "Dependent"}


def test_awkward_values_that_are_picked_from_the_list_all_match(qtbot, opened):
    dialog = opened("recode", "home town")
    qtbot.waitUntil(lambda: dialog.editor.table.cells.rows == 5)
    dialog.editor.table.selectAll()
    dialog.editor.add_selected()
    qtbot.waitUntil(lambda: "Give a new value" in dialog.message)
    qtbot.keyClicks(next(iter(dialog.editor.rules.rows.values()))[1], "5")
    assert applied(qtbot, dialog)["home town"] == [5] * 5


def test_typed_values():
    typed = [typed_code(piece) for piece in pieces('1, 2.5;−9; 1,5; "8"; 007;')]
    assert typed == [1, 2.5, -9, "1,5", "8", "007"]


def test_a_formula_is_built_from_the_lists(qtbot, opened):
    dialog = opened("compute")
    qtbot.keyClicks(dialog.editor.forms[0].fields["into"].editor, "town")
    formula = dialog.editor.formula
    formula.insert_function("LOWER(x)")
    formula.columns.setCurrentRow(2)
    qtbot.keyClick(formula.columns, Qt.Key.Key_Return)
    assert applied(qtbot, dialog)["town"][0] == "a; b"
    assert dialog.step.expression == 'LOWER("home town")'


@pytest.mark.parametrize("template", FUNCTIONS)
def test_every_listed_function_works(template):
    x = {"AND": True, "OR": True, "NOT x": True, "IF": True, "EXTRACT": date(2024, 1, 1)}
    x |= dict.fromkeys(["SUBSTR", "LOWER", "TRIM"], "abc")
    value = next((v for word, v in x.items() if word in template.replace("FLOOR", "")), 2.0)
    value = 2.0 if "BETWEEN" in template else value
    data = Dataset(pl.DataFrame({name: [value] for name in "xyz"}))
    assert evaluate(data, template).null_count() == 0


def test_an_error_is_shown_in_place_and_goes_once_mended(qtbot, opened):
    dialog = opened("filter")
    dialog.editor.formula.text.setPlainText("agee > 18")
    dialog.apply_button.click()
    qtbot.waitUntil(lambda: "Did you mean 'age'" in dialog.message)
    assert dialog.isVisible()
    dialog.editor.formula.text.setPlainText("age > 18")
    qtbot.waitUntil(lambda: "5 → 4" in dialog.summary.text())
    assert applied(qtbot, dialog)["id"] == [1, 2, 3, 3]


def test_join_pairs_the_key_and_hands_over_the_file_it_read(qtbot, opened, tmp_path):
    (path := tmp_path / "homes.csv").write_text("ID,roof\n03,tin\n01,tile\n")
    dialog = opened("join", "id")
    choose_file(qtbot, dialog, path)
    assert applied(qtbot, dialog)["roof"] == ["tile", "tile", None, "tin", "tin"]
    assert list(dialog.fetched) == dialog.step.sources()


def test_a_second_file_that_cannot_be_read_is_named(qtbot, opened, tmp_path):
    dialog = opened("append")
    dialog.editor.file.set_values({"file": str(tmp_path / "absent.csv")})
    dialog.editor.file.changed.emit()
    qtbot.waitUntil(lambda: "absent.csv" in dialog.message and "Reading" not in dialog.message)
    assert not dialog.apply_button.isEnabled()


def test_append_with_a_renamed_column(qtbot, opened, tmp_path):
    (path := tmp_path / "next.csv").write_text("id,years\n4,25\n")
    dialog = opened("append")
    choose_file(qtbot, dialog, path)
    dialog.editor.pairs.add("age", "years")
    outcome = applied(qtbot, dialog)
    assert (outcome["age"][-1], outcome["round"]) == (25, [1] * 5 + [2])


def test_collapse(qtbot, opened):
    dialog = opened("collapse", "id")
    dialog.editor.summaries.add("max", "age")
    assert applied(qtbot, dialog) == {
        "id": [1, 2, 3],
        "members": [2, 1, 2],
        "age_max": [40, 999, 70],
    }


def test_a_filter_counts_its_rows_as_it_is_typed(qtbot, opened):
    dialog = opened("filter")
    editor = dialog.editor
    qtbot.keyClicks(editor.formula.text, "15 <= age <= 64")
    qtbot.waitUntil(lambda: editor.count.text() == "Keeps 2 of 5 rows.", timeout=20_000)


def test_an_analysis_condition_counts_its_rows_or_marks_its_fault(qtbot):
    form = OptionsForm(Selection, PEOPLE)
    qtbot.addWidget(form)
    box = form.fields["where"].editor
    qtbot.keyClicks(box, "age > 35")
    qtbot.waitUntil(lambda: box.count.text() == "Keeps 3 of 5 rows.", timeout=20_000)
    qtbot.keyClicks(form.fields["missing"].editor, "age = 999")
    qtbot.waitUntil(lambda: "Keeps 2 of 5 rows. 1 row" in box.count.text(), timeout=20_000)
    qtbot.keyClicks(box, " id")
    qtbot.waitUntil(lambda: "age > 35 »id«" in box.count.text(), timeout=20_000)
