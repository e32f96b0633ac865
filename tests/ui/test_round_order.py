"""The form shows the order of rounds, and lets the user set it."""

import polars as pl
import pytest

from fractile import Dataset, MiddleClass, Poverty
from fractile.ui.forms.form import OptionsForm
from fractile.ui.forms.kinds import OrderDialog

DATA = Dataset(
    pl.DataFrame(
        {
            "y": [1.0, 2.0, 3.0],
            "stage": ["Endline", "Baseline", "Midline"],
            "season": ["Wet", "Dry", "Wet"],
        }
    )
)


@pytest.fixture(params=[Poverty, MiddleClass])
def form(qtbot, request):
    qtbot.addWidget(made := OptionsForm(request.param, DATA))
    made.show()
    return made


def test_the_order_in_use_is_shown_once_there_are_rounds(form):
    editor = form.fields["round_order"].editor
    assert not editor.isVisible()
    form.set_values({"income": "y", "rounds": "stage"})
    assert editor.isVisible() and not editor.doubt.isVisible()
    assert editor.shown.text() == "Baseline → Midline → Endline"
    assert form.options().round_order == ()


def test_the_user_sets_an_order_and_resets_it(form, monkeypatch):
    monkeypatch.setattr(OrderDialog, "exec", lambda dialog: dialog.reverse() or 1)
    form.set_values({"income": "y", "rounds": "season"})
    editor = form.fields["round_order"].editor
    assert editor.doubt.isVisible()
    editor.change.click()
    assert form.options().round_order == ("Wet", "Dry") and not editor.doubt.isVisible()
    editor.reset.click()
    assert form.options().round_order == () and editor.shown.text() == "Dry → Wet"


@pytest.mark.parametrize("other", ["stage", None])
def test_an_order_goes_with_its_column(form, other):
    draft = {"income": "y", "rounds": "season", "round_order": ["Wet", "Dry"]}
    form.set_values(draft)
    assert form.values() == draft
    picker = form.fields["rounds"].editor
    picker.set_value(other)
    picker.changed.emit()
    assert form.options().round_order == ()
