"""The design editor, used as a person would."""

import numpy as np
import polars as pl
import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QApplication, QDialog, QPushButton

from fractile.core.design import Design
from fractile.files import as_dataset
from fractile.ui.tasks import stop_all
from fractile.ui.window.design_dialogs import PartDialog, ReplicatesDialog, StagesDialog
from fractile.ui.window.design_editor import DesignEditor
from fractile.ui.window.design_totals import CalibrationDialog

PSU = np.arange(120) // 10
DATA = as_dataset(
    pl.DataFrame(
        {
            "psu": PSU,
            "house": np.arange(120),
            "w": 10.0 + PSU,
            "sex": ["f", "m", "m"] * 40,
            "town": PSU % 2,
            "psus": 60,
            "houses": 50,
            **{f"rep{r + 1}": (10.0 + PSU) * (r != PSU) * 12 / 11 for r in range(12)},
        }
    )
)


@pytest.fixture
def shown(qtbot):
    def show(widget):
        qtbot.addWidget(widget)
        widget.show()
        return widget

    yield show
    assert stop_all(30)


def click(widget, text):
    next(b for b in widget.findChildren(QPushButton) if b.text().startswith(text)).click()


def test_a_run_of_replicates_is_offered_and_never_taken_silently(qtbot, shown, monkeypatch):
    editor = shown(DesignEditor())
    editor.set_data(DATA)
    qtbot.waitUntil(lambda: editor.offer.count() == 1, timeout=30_000)
    assert editor.values() == {}
    monkeypatch.setattr(PartDialog, "exec", lambda _: QDialog.DialogCode.Accepted)
    with qtbot.waitSignal(editor.changed):
        click(editor, "Use")
    assert editor.values() == {"weight": "w", "replicates": "rep*", "replicate_method": "jk1"}
    assert editor.offer.count() == 0


def test_editing_the_usual_parts_keeps_the_others(shown):
    editor = shown(DesignEditor())
    editor.set_data(DATA)
    given = {"cluster": ["psu", "house"], "fpc": ["psus", "houses"], "degrees_of_freedom": 9}
    editor.set_values(given)
    editor.fields["weight"].editor.set_value("w")
    editor.fields["weight"].editor.changed.emit()
    assert editor.values() == {"weight": "w", **given}


def test_stages_are_filled_in_order(qtbot, shown):
    dialog = shown(StagesDialog(DATA, Design(cluster="psu")))
    for at, name in ((1, "houses"), (0, "psus")):
        dialog.sizes[at].set_value(name)
        dialog.sizes[at].changed.emit()
        assert dialog.ok.isEnabled() == (at == 0)
    qtbot.waitUntil(lambda: "2 stages" in dialog.status, timeout=30_000)
    assert dialog.design() == Design(cluster="psu", fpc=["psus", "houses"])


def test_half_typed_settings_are_explained(qtbot, shown):
    dialog = shown(ReplicatesDialog(DATA, Design(weight="w")))
    qtbot.keyClicks(dialog.pattern, "rep*")
    qtbot.waitUntil(lambda: "Fill in Method" in dialog.status, timeout=30_000)
    click(dialog, "Use what the columns suggest")
    qtbot.waitUntil(lambda: "12 replicate weights" in dialog.status, timeout=30_000)
    qtbot.keyClicks(dialog.form.fields["replicate_scale"].editor, "-")
    assert not dialog.ok.isEnabled()
    assert "Overall scale" in dialog.status


def test_totals_are_pasted_or_typed_and_the_weights_shown(qtbot, shown):
    dialog = shown(CalibrationDialog(DATA, Design(weight="w")))
    dialog.columns.set_value(["sex"])
    click(dialog, "Add its categories")
    QApplication.clipboard().setText("Sex\tPeople\nM\t1,100\nf\t900\nTotal\t2,000\n")
    qtbot.keyClick(dialog.table, Qt.Key.Key_V, Qt.KeyboardModifier.ControlModifier)
    dialog.columns.set_value(["town"])
    click(dialog, "Add its categories")
    dialog.table.cell(2).setText("500")
    dialog.table.cell(3).setText("many")
    assert not dialog.ok.isEnabled()
    dialog.table.cell(3).setText("500")
    qtbot.waitUntil(lambda: "must agree" in dialog.status, timeout=30_000)
    click(dialog, "Scale them")
    qtbot.waitUntil(lambda: dialog.weights.rowCount() > 0, timeout=60_000)
    totals = {"sex": {"f": 900, "m": 1100}, "town": {"0": 1000, "1": 1000}}
    assert dialog.design().calibration.totals == totals
    assert [dialog.weights.item(0, at).text() for at in (1, 2)] == ["1,860", "2,000"]
    again = shown(CalibrationDialog(DATA, dialog.design()))
    assert again.design() == dialog.design()
    click(again, "Clear")
    assert again.design() == Design(weight="w")
