"""Figures in the window. Positions and colours are checked on the painted pixels."""

from xml.etree import ElementTree

import numpy as np
import pyqtgraph as pg
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PySide6.QtCore import QPoint, QPointF, QSize, Qt
from PySide6.QtGui import QImage, QMouseEvent, QPainter, QTextLayout
from PySide6.QtSvg import QSvgRenderer
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QScrollArea

from fractile.engine.errors import InputError
from fractile.results.figures import (
    Axis,
    Bars,
    Boxes,
    Chart,
    Choropleth,
    Heatmap,
    Line,
    Points,
    Region,
    Rule,
    Shading,
)
from fractile.text import say
from fractile.ui.fonts import FALLBACKS, FAMILY, drawing_font
from fractile.ui.plots import surface
from fractile.ui.plots.axes import span_of
from fractile.ui.plots.breaks import class_breaks, class_names, classes_of
from fractile.ui.plots.canvas import Canvas, pen, text_width
from fractile.ui.plots.export import as_image, as_svg, plot_of, record
from fractile.ui.plots.stage import Stage, View
from fractile.ui.plots.style import PRINT
from fractile.ui.plots.view import FigureView
from fractile.ui.theme import apply_theme

LEFT, PLAIN = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier
NAN = float("nan")
X, Y = Axis(title="x"), Axis(title="y")


def chart(*layers, x=X, y=Y, **more):
    return Chart(name="chart", title="A chart", x=x, y=y, layers=layers, **more)


def square(name, x, y, side=1.0, *holes):
    ring = (x, y, x + side, y, x + side, y + side, x, y + side)
    return Region(name=name, rings=(ring, *holes))


SHARES = chart(
    Bars(name="Urban", x=[0, 1], y=[0.2, 0.8], lower=[0.15, 0.7], upper=[0.25, 0.9]),
    Bars(name="<b>x</b>", colour=1, x=[0, 1], y=[0.4, 0.6]),
    x=Axis(title="Class", categories=("Poor", "Rich")),
    y=Axis(title="Share", percent=True, minimum=0, maximum=1),
)
DOTS = chart(Points(x=[0, 5, 10], y=[0, 5, 10]))
RATES = Shading(
    scale=Axis(title="Head count", percent=True),
    values=[0.1, 0.6, NAN],
    lower=[0.05, 0.5, NAN],
    upper=[0.15, 0.7, NAN],
    unreliable=(False, True, False),
)
MAP = Choropleth(
    name="map",
    title="A map",
    degrees=False,
    regions=(
        square("South", 0, 0, 3, (1, 1, 2, 1, 2, 2, 1, 2)),
        square("North", 0, 3, 3),
        square("Enclave", 1, 1),
    ),
    shadings=(RATES, Shading(scale=Axis(title="Mean"), values=[900, 100, 500])),
)


@pytest.fixture
def show(qtbot, monkeypatch):
    monkeypatch.setattr(surface, "_SLOW", np.inf)  # however busy the machine

    def shown(figure):
        view = FigureView(figure)
        qtbot.addWidget(view)
        view.resize(view.sizeHint())
        view.show()
        view.activateWindow()
        view.setFocus()
        QApplication.processEvents()
        view.surface.picture()
        return view

    return shown


@pytest.fixture
def theme(qapp):
    palette, sheet = qapp.palette(), qapp.styleSheet()
    yield lambda name: apply_theme(qapp, name)
    qapp.setPalette(palette)
    qapp.setStyleSheet(sheet)


def at(view, across, up):
    plot = view.plot.area
    return QPointF(
        plot.left() + across * plot.width(), plot.bottom() - up * plot.height()
    ).toPoint()


def pixels(image):
    image = image.convertToFormat(QImage.Format.Format_RGBA8888)
    return (
        np.array(image.constBits()).reshape(image.height(), image.width(), 4)[..., :3].astype(int)
    )


def painted_in(view, place):
    """The columns and rows of the plot's pixels that are near a colour of the palette."""
    found = np.abs(pixels(view.surface.grab().toImage()) - PRINT.colour(place).getRgb()[:3])
    rows, columns = np.nonzero(found.max(axis=2) < 32)
    inside = rows >= view.plot.area.top()
    return columns[inside], rows[inside]


def move(view, point, buttons=Qt.MouseButton.NoButton, keys=PLAIN):
    port = view.surface.viewport()
    kind, none = QMouseEvent.Type.MouseMove, Qt.MouseButton.NoButton
    event = QMouseEvent(kind, QPointF(point), QPointF(port.mapToGlobal(point)), none, buttons, keys)
    QApplication.sendEvent(port, event)


def hover(view, point):
    move(view, point)
    view.grab()
    return view.surface.accessibleDescription()


def drag(view, start, end, keys=PLAIN):
    QTest.mousePress(view.surface.viewport(), LEFT, keys, start)
    for point in ((start + end) / 2, end):
        QTest.qWait(25)  # pyqtgraph drops moves that come too quickly
        move(view, point, LEFT, keys)
    QTest.mouseRelease(view.surface.viewport(), LEFT, keys, end)


def words_of(figure, width=720):
    plot = plot_of(figure)
    size = QSize(width, round(plot.height_for(width)))
    return record(plot, size, margin=0).words, plot, size


def test_bars_stand_side_by_side_as_high_as_their_values(show, theme):
    theme("light")
    view = show(SHARES)
    plot = view.plot.area
    (first, _), (second, rows) = painted_in(view, 0), painted_in(view, 1)
    assert not set(first) & set(second)
    for half, value in ((second < plot.center().x(), 0.4), (second > plot.center().x(), 0.6)):
        assert rows[half].min() == pytest.approx(plot.bottom() - value * plot.height(), abs=1.5)


def test_stacked_bars_close_up_when_one_is_hidden(show):
    view = show(SHARES.model_copy(update={"stacked": True}))
    assert "<b>x</b>" in hover(view, at(view, 0.25, 0.5))  # from 0.2 to 0.6
    view.toggle_series("Urban")
    assert hover(view, at(view, 0.25, 0.55)) == ""
    assert "40.0%" in hover(view, at(view, 0.25, 0.1))


def test_hovering_reads_out_the_value_and_its_interval(show):
    view = show(SHARES)
    assert hover(view, at(view, 0.71, 0.4)) == "Urban. Class: Rich. Share: 80.0% (70.0% to 90.0%)"
    assert hover(view, at(view, 0.5, 0.9)) == ""


def test_a_log_axis_puts_the_geometric_mean_in_the_middle(show):
    view = show(chart(Points(x=[10, 1e3, 1e5, 0], y=[1, 2, 3, 2]), x=Axis(title="x", log=True)))
    assert hover(view, at(view, 0.5, 0.5)) == "x: 1,000. y: 2"


def test_sideways_categories_run_down_the_page(show):
    view = show(SHARES.model_copy(update={"sideways": True}))
    assert "Poor" in hover(view, at(view, 0.1, 0.8))
    assert "Rich" in hover(view, at(view, 0.1, 0.3))


def test_a_heatmap_reads_out_its_cells(show):
    rows, columns = Axis(title="From", categories=("a", "b")), Axis(title="To")
    values = ((1, 2, 3), (4, NAN, -6))
    view = show(Heatmap(name="h", title="H", rows=rows, columns=columns, values=values, scale=Y))
    assert hover(view, at(view, 0.9, 0.2)) == "From: b. To: 3. y: −6"


def test_the_legend_and_the_menu_toggle_series(show, theme):
    theme("light")
    view = show(SHARES)
    key = QPoint(round(view.plot.area.left()) + 30, 14)
    QTest.mouseClick(view.surface.viewport(), LEFT, PLAIN, key)
    assert len(painted_in(view, 0)[0]) == 0 < len(painted_in(view, 1)[0])
    view.series_menu.aboutToShow.emit()
    assert [action.isChecked() for action in view.series_menu.actions()] == [False, True]
    view.series_menu.actions()[0].trigger()
    assert len(painted_in(view, 0)[0])


def test_zoom_pan_and_reset_by_mouse(show):
    view = show(DOTS)
    QTest.mouseClick(view.buttons["zoom_in"], LEFT)
    assert view.plot.view == pytest.approx((1 / 6, 5 / 6, 1 / 6, 5 / 6))
    view.surface.settle()
    drag(view, at(view, 0.5, 0.5), at(view, 0.25, 0.5))
    assert hover(view, at(view, 0.25, 0.5)) == "x: 5. y: 5"
    QTest.mouseClick(view.buttons["reset"], LEFT)
    assert view.plot.view == View()
    view.surface.settle()
    drag(view, at(view, 0.2, 0.8), at(view, 0.6, 0.4), Qt.KeyboardModifier.ShiftModifier)
    assert view.plot.view == pytest.approx((0.2, 0.6, 0.4, 0.8), abs=0.01)


def test_everything_works_from_the_keyboard(show):
    view = show(DOTS)
    QTest.keyClicks(view.surface, "..")
    assert view.surface.accessibleDescription() == "x: 5. y: 5"
    QTest.keyClick(view.surface, Qt.Key.Key_Plus)
    QTest.keyClick(view.surface, Qt.Key.Key_Right)
    assert view.plot.view == pytest.approx((1 / 4, 11 / 12, 1 / 6, 5 / 6))
    QTest.keyClick(view.surface, Qt.Key.Key_0)
    assert view.plot.view == View()
    assert all(button.accessibleName() for button in view.buttons.values())


def test_the_bare_wheel_is_left_to_the_page(qtbot):
    page, view = QScrollArea(), FigureView(DOTS)
    page.setWidget(view)
    qtbot.addWidget(page)
    page.resize(760, 220)
    page.show()
    qtbot.waitExposed(page)

    def turn(keys, notches):
        spot = QPointF(view.surface.mapTo(page, QPoint(300, 100)))
        QTest.wheelEvent(page.windowHandle(), spot, QPoint(0, 120 * notches), QPoint(), keys)

    turn(Qt.KeyboardModifier.ControlModifier, 1)
    zoomed = view.plot.view
    assert zoomed.right - zoomed.left < 1 and page.verticalScrollBar().value() == 0
    turn(PLAIN, -1)
    assert view.plot.view == zoomed and page.verticalScrollBar().value() > 0


def test_a_live_figure_keeps_its_zoom_and_hidden_series(show):
    def trace(length):
        lines = (Line(name=name, x=range(length), y=range(length)) for name in "ab")
        return chart(*lines)

    view = show(trace(5))
    view.zoom_in()
    view.toggle_series("a")
    view.set_figure(trace(50))
    view.grab()
    assert view.plot.view != View() and view.plot.marks == 50
    view.set_figure(MAP)
    assert view.plot.view == View() and view.shadings.count() == 2


def test_it_follows_the_theme_but_exports_are_light(show, theme, tmp_path):
    theme("light")
    view = show(SHARES)
    assert np.median(pixels(view.grab().toImage())) == 255
    theme("dark")
    QApplication.processEvents()
    assert np.median(pixels(view.grab().toImage())) < 70
    view.copy()
    view.save(tmp_path / "a.png")
    for image in (QApplication.clipboard().image(), QImage(str(tmp_path / "a.png"))):
        assert np.median(pixels(image)) == 255 and image.width() == 3 * view.surface.width()


def test_saved_svg_and_pdf_are_drawings(show, tmp_path):
    view = show(SHARES)
    view.save(tmp_path / "a.svg")
    view.save(tmp_path / "a.PDF")
    texts = {each.text for each in ElementTree.parse(tmp_path / "a.svg").findall(".//{*}text")}
    assert {"<b>x</b>", "Rich", "100%"} <= texts
    image = QImage(view.surface.size(), QImage.Format.Format_RGB32)
    with QPainter(image) as painter:
        QSvgRenderer(str(tmp_path / "a.svg")).render(painter)
    assert (np.abs(pixels(image) - PRINT.colour(1).getRgb()[:3]).max(axis=2) < 32).sum() > 5000
    pdf = (tmp_path / "a.PDF").read_bytes()
    assert pdf.startswith(b"%PDF") and b"/Subtype /Image" not in pdf
    with pytest.raises(InputError, match=r"a\.bmp"):
        view.save(tmp_path / "a.bmp")


def test_clicking_a_region_selects_it_and_holes_are_not_part_of_it(show):
    view, picked = show(MAP), []
    view.region_selected.connect(picked.append)
    for up in (0.75, 0.25, 0.05):
        QTest.mouseClick(view.surface.viewport(), LEFT, PLAIN, at(view, 0.5, up))
    assert picked == ["North", "Enclave", "South"]
    view.select_region("North")
    assert view.surface.selected == 1 and len(picked) == 3
    view.select_region("Nowhere")
    assert view.surface.selected is None


@pytest.mark.parametrize("slow", [np.inf, -1])
def test_a_selected_region_is_brought_into_view(show, monkeypatch, slow):
    monkeypatch.setattr(surface, "_SLOW", slow)
    view = show(MAP)
    view.surface.zoom(10, QPointF(at(view, 0.5, 0.05)))
    view.grab()
    view.select_region("North")
    assert hover(view, at(view, 0.5, 0.5)).startswith("North")


def test_a_slow_figure_moves_its_last_picture_and_then_is_painted_anew(show, monkeypatch, qtbot):
    monkeypatch.setattr(surface, "_SLOW", -1)
    view = show(MAP)
    before = view.surface.picture()
    view.surface.zoom(3)
    moved = pixels(view.surface.grab().toImage())
    assert view.surface.picture() is before
    qtbot.waitUntil(lambda: view.surface.picture() is not before)
    fresh = pixels(view.surface.picture().toImage())
    assert np.abs(moved - fresh).mean() < np.abs(pixels(before.toImage()) - fresh).mean() / 3


def test_the_map_shades_hatches_and_changes_its_shading(show):
    view = show(MAP.changed(style={"names": "none"}))

    def patch(up):
        spot = at(view, 0.5, up)
        image = pixels(view.surface.grab().toImage())
        return image[spot.y() - 8 : spot.y() + 8, spot.x() - 8 : spot.x() + 8].sum(axis=2)

    assert patch(0.08).std() == 0 < patch(0.75).std()
    assert np.median(patch(0.75)) < np.median(patch(0.08))  # poorer is darker
    assert (
        hover(view, at(view, 0.5, 0.75)) == "North. Head count: 60.0% (50.0% to 70.0%). Unreliable"
    )
    assert hover(view, at(view, 0.5, 0.25)) == "Enclave. No estimate"
    view.shadings.setCurrentIndex(1)
    view.surface.picture()
    assert patch(0.75).std() == 0 and patch(0.75).mean() > patch(0.08).mean()


def test_a_value_on_a_break_belongs_to_the_class_that_names_it():
    values = np.linspace(0.01, 0.59, 100)
    breaks = class_breaks(RATES.scale, values, MAP.style)
    names = class_names(RATES.scale, values, breaks)
    classes = [names[place] for place in classes_of(np.array([0.099, 0.3, 0.5]), breaks)]
    assert classes == ["Under 10%", "30 to 40%", "50% or more"]


def test_a_country_astride_the_date_line_stays_whole(show):
    regions = square("West", 178, -1, 2), square("East", -180, -1, 2), square("Isle", -178, -1, 2)
    view = show(MAP.model_copy(update={"regions": regions, "degrees": True}))
    names = [hover(view, at(view, across, 0.5)).split(".")[0] for across in (0.2, 0.5, 0.8)]
    assert names == ["West", "East", "Isle"]


@pytest.mark.parametrize(
    ("axis", "values", "expected"),
    [
        (Y, [0.1, 0.6], ["0.2", "0.4", "0.6"]),
        (Axis(title="", percent=True), [0, 0.011], ["0.0%", "0.5%", "1.0%"]),
        (Axis(title="", whole=True), [2018, 2019], ["2018", "2019"]),
        (Axis(title="", log=True), [1, 1000], ["1", "10", "100", "1,000"]),
        (Y, [-2e6, 2e6], ["−2,000,000", "0", "2,000,000"]),
    ],
)
def test_ticks(qapp, axis, values, expected):
    stage = Stage()
    stage.describe_axes(axis, Y, [span_of(axis, np.array(values)), (0, 1)], View())
    assert [text for _, text in stage.across.ticks(200, 50)] == expected


@pytest.mark.parametrize("sideways", [False, True])
@pytest.mark.parametrize("count", [3, 40, 900])
def test_labels_stay_on_the_page_and_the_legend_off_the_data(qapp, sideways, count):
    names = [f"District {at} with a name that runs on and on and on and on" for at in range(count)]
    layers = [Points(name=f"Series number {k}", x=range(count), y=[k] * count) for k in range(9)]
    figure = chart(*layers, x=Axis(title="", categories=names), sideways=sideways)
    written, plot, size = words_of(figure)
    for words in written:
        wide, turn = text_width(words.text, words.size), np.radians(words.angle)
        ends = (np.array([0, 1]) - {"start": 0, "middle": 0.5, "end": 1}[words.anchor]) * wide
        x, y = words.x + ends * np.cos(turn), words.y + ends * np.sin(turn)
        assert x.min() >= 0 and x.max() <= size.width() and 0 <= y.min() <= y.max() <= size.height()
    assert all(w.y < plot.area.top() for w in written if w.text.startswith("Series"))
    places = sorted(w.y if sideways else w.x for w in written if w.text.startswith("Dist"))
    assert np.diff(places).min() >= 12 and len(places) > min(count - 1, 20)
    assert any("not every name" in w.text for w in written) == (len(places) < count)


def test_thinning_a_long_trace_keeps_its_one_spike(show, theme):
    theme("light")
    y = np.zeros(60_000)
    y[31_234] = 1
    view = show(chart(Line(x=np.arange(len(y)), y=y)))
    assert painted_in(view, 0)[1].min() < view.plot.area.top() + 20


NUMBERS = st.sampled_from([0, 1, -1, 0.5, 3, 1e-9, 1e15, -1e15, NAN, float("inf")])
AXES = st.builds(
    Axis,
    title=st.sampled_from(["", "a\x00\nb"]),
    categories=st.sampled_from([(), (), ("",), ("a", "b")]),
    percent=st.booleans(),
    whole=st.booleans(),
    log=st.booleans(),
    minimum=st.sampled_from([None, 0, 1]),
    maximum=st.sampled_from([None, 1]),
)


@settings(max_examples=120, deadline=None, derandomize=True, database=None)
@given(AXES, AXES, st.lists(st.tuples(NUMBERS, NUMBERS), max_size=3), st.booleans())
def test_any_numbers_give_a_well_formed_drawing(qapp, x_axis, y_axis, pairs, flag):
    x, y = np.reshape(pairs, (-1, 2)).T
    estimates = {"x": x, "y": y, "lower": x, "upper": y}
    quartiles = dict.fromkeys(("low", "first_quartile", "median", "third_quartile", "high"), y)
    layers = Line(**estimates, step=flag, filled=flag), Points(**estimates), Bars(**estimates)
    layers += Boxes(x=x, **quartiles), Rule(along="diagonal"), Rule(along="x", label="Here")
    shading = Shading(scale=y_axis, values=y)
    for figure in (
        chart(*layers, x=x_axis, y=y_axis, sideways=flag, stacked=flag),
        Heatmap(name="h", title="", rows=X, columns=x_axis, values=(x, y), scale=y_axis),
        Choropleth(name="m", title="", regions=MAP.regions[: len(y)], shadings=(shading,)),
    ):
        plot = plot_of(figure)
        svg = as_svg(record(plot, QSize(400, 300)), "")
        assert ElementTree.fromstring(svg) is not None and "nan" not in svg
        assert all(plot.read_out(mark) for mark in range(plot.marks))


def test_the_bundled_fonts_hold_every_script_and_symbol(qapp):
    layout = QTextLayout("− ≤ ≥ χ² λ η Φ √ × → Région Доход आय समूह دخل الأسرة", drawing_font(12))
    layout.beginLayout()
    layout.createLine()
    layout.endLayout()
    runs = layout.glyphRuns()
    bundled = {family.lower() for family in (FAMILY, *FALLBACKS)}
    assert {run.rawFont().familyName().lower() for run in runs} == bundled
    assert all(0 not in run.glyphIndexes() for run in runs)


BOXES = Boxes(x=[0], low=[0], first_quartile=[1], median=[2], third_quartile=[3], high=[4])
BAND = Line(x=[0, 1, 2], y=[1, 2, 3], lower=[0, 1, 2], upper=[2, 3, 4], markers=True)
HEAT = Heatmap(name="h", title="", rows=X, columns=X, values=((1, 2), (NAN, -6)), scale=Y)


@pytest.mark.parametrize(
    ("figure", "kinds"),
    [
        (SHARES, (pg.AxisItem, pg.BarGraphItem, pg.ErrorBarItem, pg.LegendItem, pg.ItemSample)),
        (chart(BAND), (pg.PlotCurveItem, pg.FillBetweenItem, pg.ScatterPlotItem)),
        (HEAT, (pg.ImageItem,)),
    ],
)
def test_figures_are_made_of_pyqtgraphs_items(show, figure, kinds):
    view = show(figure)
    shown = [item for item in view.surface.scene().items() if item.isVisible()]
    assert all(any(isinstance(item, kind) for item in shown) for kind in kinds)


def years(scale):
    y = np.array([1, 3, 2]) * scale
    layers = Bars(x=[2018, 2019, 2020], y=y), Line(colour=1, x=[2018, 2019, 2020], y=y / 2)
    return chart(*layers, Points(colour=2, x=[2019], y=y[2:]), x=Axis(title="", whole=True))


@pytest.mark.parametrize(
    "figure", [SHARES, chart(BAND, BOXES, sideways=True), HEAT, MAP, years(1e-13), years(1e15)]
)
def test_the_screen_png_and_svg_show_the_same_picture(show, theme, figure):
    """Each export follows another figure's, whose items it takes over."""
    theme("light")
    view = show(figure)
    view.zoom_in()
    screen, size = view.surface.grab().toImage(), view.surface.size()
    area = view.plot.area.toRect().adjusted(3, 3, -3, -3)
    recording = record(view.plot, size)
    exported = view.plot.area.toRect().adjusted(3, 3, -3, -3)
    svg = QImage(size, QImage.Format.Format_RGB32)
    with QPainter(svg) as painter:
        QSvgRenderer(as_svg(recording, "").encode()).render(painter)
    smooth = Qt.AspectRatioMode.IgnoreAspectRatio, Qt.TransformationMode.SmoothTransformation
    expected = pixels(screen.copy(area).scaled(40, 20, *smooth))
    assert expected.std() > 10
    for image in (svg, as_image(recording).scaled(size, *smooth)):
        assert np.abs(pixels(image.copy(exported).scaled(40, 20, *smooth)) - expected).mean() < 4


def test_lines_keep_their_weight_in_a_large_picture(qapp):
    image = as_image(record(plot_of(chart(Line(x=[0, 1], y=[1, 1]))), QSize(400, 300)))
    column = pixels(image)[:, 700]
    assert (np.abs(column - PRINT.colour(0).getRgb()[:3]).max(axis=1) < 32).sum() in (5, 6)


@pytest.mark.parametrize("sideways", [False, True])
@pytest.mark.parametrize("shares", [(0.6, 0.05, 0.35), (0.9, 0.1), (0.21, 0.36, 0.43)])
def test_zooming_in_never_empties_a_plot(show, theme, shares, sideways):
    theme("light")
    names = Axis(title="Class", categories=tuple("abc"[: len(shares)]))
    view = show(chart(Bars(x=range(len(shares)), y=shares), x=names, sideways=sideways))
    for _ in range(12):
        view.zoom_in()
        assert len(painted_in(view, 0)[0]) > 500


def test_zooming_in_on_the_sea_finds_an_island(show):
    regions = square("West", 0, 0), square("East", 20, 0), square("North", 0, 9)
    view = show(MAP.model_copy(update={"regions": regions}))
    for _ in range(6):
        view.zoom_in()
    grid = np.linspace(0.1, 0.9, 9)
    assert any(hover(view, at(view, across, up)) for across in grid for up in grid)


def test_arrows_move_the_view_the_same_way_on_names_and_numbers(show):
    for figure in (DOTS, SHARES.model_copy(update={"sideways": True}), MAP):
        view = show(figure)
        view.surface.zoom(1.5, view.plot.area.center())
        QTest.keyClick(view.surface, Qt.Key.Key_Up)
        assert view.plot.view == pytest.approx((1 / 6, 5 / 6, 1 / 4, 11 / 12))


def test_a_crowd_of_points_is_shown_and_read_out(show, theme):
    theme("light")
    x, y = np.random.default_rng(1).uniform(size=(2, 20_000))
    view = show(chart(Points(x=[*x, 2], y=[*y, 2])))
    image = pixels(view.surface.grab().toImage())
    blue = image[..., 2] - image[..., 0] > 30

    def covered(start, end):
        top_left, foot_right = at(view, start, end), at(view, end, start)
        return blue[top_left.y() : foot_right.y(), top_left.x() : foot_right.x()].mean()

    assert covered(0.05, 0.48) > 0.9 and covered(0.52, 0.9) == 0
    assert hover(view, at(view, 0.96, 0.96)) == "x: 2. y: 2"


def test_descriptions_keep_their_messages():
    title = say("Class {number}", number=1)
    points = Points(name=title, x=[0], y=[0], labels=[title])
    figure = chart(points, x=Axis(title=title, categories=[title]), caption=title)
    kept = figure.caption, figure.x.title, *figure.x.categories, points.name, *points.labels
    assert all(each.recipe == title.recipe for each in kept)
    assert Chart.model_validate_json(figure.model_dump_json()) == figure


@pytest.mark.parametrize("figure", [SHARES, chart(BAND, BOXES), HEAT, MAP])
def test_a_recording_ignores_the_pen_and_brush_that_a_page_left(qapp, figure):
    recording, images = record(plot_of(figure), QSize(400, 300)), []
    for used in (False, True):
        images.append(QImage(recording.size, QImage.Format.Format_RGB32))
        images[-1].fill(PRINT.paper)
        with QPainter(images[-1]) as painter:
            canvas = Canvas(painter)
            if used:
                canvas.use(pen(PRINT.ink, 9), PRINT.ink)
            recording.paint(canvas)
    assert images[0] == images[1]
