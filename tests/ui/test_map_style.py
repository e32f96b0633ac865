"""A map's breaks, palettes, names, borders and words."""

from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import pytest
from PySide6.QtCore import QRectF, QSize

from fractile.engine.errors import InputError
from fractile.engine.parallel import stream
from fractile.results.figures import Axis, Chart, Choropleth, Grouping, Points, Region, Shading
from fractile.results.map_style import MapStyle
from fractile.text import say
from fractile.text.language import Language, speaking
from fractile.ui.plots.breaks import class_breaks, class_names, classes_of, natural_starts
from fractile.ui.plots.canvas import text_width
from fractile.ui.plots.export import plot_of, record
from fractile.ui.plots.outlines import Outlines
from fractile.ui.plots.style import MAP_PALETTES, ramp
from fractile.ui.plots.view import FigureView

RATE = Axis(title=say("Head count"), percent=True)
SIZE = QSize(720, 520)


def country(side=8, gap=0.0, **style):
    """Squares, of which the western half make one region."""
    rng, cells = stream(3), [(x, y) for x in range(side) for y in range(side)]
    corners = np.array([[gap, gap], [1, gap], [1, 1], [gap, 1]])
    rates = rng.beta(2, 5, len(cells))
    return Choropleth(
        name="map",
        title="",
        degrees=False,
        regions=[
            Region(name=f"Upper Valley {at}", rings=[(corners + cell).ravel()])
            for at, cell in enumerate(cells)
        ],
        shadings=[
            Shading(statistic="headcount", scale=RATE, values=rates, caption="At the line."),
            Shading(statistic="poor", scale=Axis(title="Poor people"), values=9000 * rates),
            Shading(statistic="gini", scale=Axis(title="Gini"), values=rates, caption="No line."),
        ],
        groupings=[
            Grouping(title="half", names=["W", "E"], members=[2 * x // side for x, _ in cells])
        ],
        usual_borders="half",
        style=style,
    )


def written(figure):
    return [each.text for each in record(plot_of(figure), SIZE).words]


def classed(values, **style):
    breaks = class_breaks(RATE, values, MapStyle(**style))
    return classes_of(values, breaks), class_names(RATE, values, breaks)


def test_natural_breaks_are_the_best_of_all_partitions():
    for seed in range(10):
        values = np.sort(stream(seed).lognormal(size=14))

        def within(starts, values=values):
            return sum(len(part) * part.var() for part in np.split(values, starts))

        best = min(combinations(range(1, 14), 3), key=within)
        assert natural_starts(values, 4) == list(best)
        classes, _ = classed(values, breaks="natural", classes=4)
        assert (np.flatnonzero(np.diff(classes)) + 1).tolist() == list(best)


def test_equal_quantile_and_typed_breaks():
    values = np.linspace(0, 1, 101)[1:] ** 2 * 0.6
    assert np.bincount(classed(values, breaks="quantile", classes=4)[0]).tolist() == [25] * 4
    names = ["Under 20%", "20 to 40%", "40% or more"]
    assert classed(values, breaks="equal", classes=3)[1] == names
    assert classed(values, limits=[0.2, 0.4])[1] == classed(values, breaks=[20, 40])[1] == names
    with pytest.raises(InputError, match="numbers that rise"):
        MapStyle(limits=[40, 20])


@pytest.mark.parametrize("breaks", ["round", "equal", "quantile", "natural"])
@pytest.mark.parametrize(
    "values", [[np.nan], [0.2], [0.2] * 9, [0] * 20 + [0.5], [0.1, 0.3, np.nan]]
)
def test_few_or_tied_values_get_distinct_classes(breaks, values):
    values = np.array(values, float)
    classes, names = classed(values, breaks=breaks)
    assert len(set(names)) == len(names) > classes.max()
    assert len(set(classes[classes >= 0])) == len(set(values[classes >= 0]))


@pytest.mark.parametrize("palette", MAP_PALETTES)
def test_colour_blind_readers_can_tell_five_classes_apart(palette):
    """Protanopia and deuteranopia after Machado and others (2009), compared in CIE Lab."""
    rgb = ramp(MAP_PALETTES[palette], np.linspace(0, 1, 5)) / 255
    linear = np.where(rgb > 0.04045, ((rgb + 0.055) / 1.055) ** 2.4, rgb / 12.92)
    to_xyz = np.array([[0.434, 0.376, 0.19], [0.213, 0.715, 0.072], [0.018, 0.109, 0.873]])
    for sight in (
        [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
        [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    ):
        x, y, z = np.cbrt(to_xyz @ (sight @ linear.T).clip(0, 1))
        lab = np.column_stack([116 * y, 500 * (x - y), 200 * (y - z)])
        assert min(np.linalg.norm(a - b) for a, b in combinations(lab, 2)) > 10


@pytest.mark.parametrize(("names", "side", "least"), [("areas", 10, 30), ("highest", 30, 9)])
def test_names_never_collide(qapp, names, side, least):
    words = record(plot_of(country(side, names=names)), SIZE).words
    boxes = [
        QRectF(w.x - wide / 2, w.y - w.size / 2, wide, w.size)
        for w in words
        if w.halo and w.text != "•" and (wide := text_width(w.text, w.size, w.bold))
    ]
    assert sum("Upper" in each.text for each in words) >= least
    assert not any(a.intersects(b) for a, b in combinations(boxes, 2))


def test_a_name_stands_inside_a_bent_area():
    horseshoe = [0, 0, 9, 0, 9, 9, 6, 9, 6, 1, 2, 1, 2, 9, 0, 9]
    figure = country(1).changed(regions=[Region(name="U", rings=[horseshoe])])
    assert 6 / 9 < Outlines(figure).spot(0).x < 1


@pytest.mark.parametrize("gap", [0, 0.002])
def test_borders_part_regions_whether_or_not_neighbours_share_corners(qapp, gap):
    figure = country(gap=gap)
    edges = Outlines(figure).borders(figure.borders.members)
    x, y = edges.mean(axis=1).T
    inner = (np.minimum(x, y) > 0.001) & (np.maximum(x, y) < 0.999)
    assert x[inner] == pytest.approx(0.5, abs=0.001)
    lengths = np.linalg.norm(edges[:, 1] - edges[:, 0], axis=1)
    assert lengths[~inner].sum() == pytest.approx(4, abs=0.02)
    assert lengths[inner].sum() == pytest.approx(2 if gap else 1, abs=0.02)


def test_the_title_and_typed_breaks_stay_with_their_statistic():
    figure = country(title="Poverty in 2026", limits=[0.25], palette="blues")
    gini = figure.showing(2)
    assert (gini.title, gini.caption, gini.style.limits) == ("Gini by area", "No line.", ())
    assert gini.style.palette == "blues"
    back = gini.showing(0)
    assert (back.title, back.style.limits) == ("Poverty in 2026", (0.25,))


def test_a_saved_map_has_its_title_source_and_circles(qtbot, tmp_path):
    view = FigureView(country(source="Survey <2026> & census", circles=True, names="regions"))
    qtbot.addWidget(view)
    view.shadings.setCurrentIndex(2)
    view.save(tmp_path / "map.svg")
    texts = {each.text for each in ElementTree.parse(tmp_path / "map.svg").iterfind(".//{*}text")}
    assert {"Gini by area", "No line.", "Survey <2026> & census", "Poor people", "W", "E"} <= texts


def test_words_and_numbers_follow_the_language_of_the_moment(qapp):
    templates = {"Head count": ["Taux"], "Under {value}": ["Moins de {value}"]}
    french = Language("fr", "Français", ",", " ", " %", templates)
    figure = country(limits=[0.125, 0.3], circles=True)
    axis = Axis(title=say("Head count"))
    chart = Chart(name="c", title="", x=axis, y=axis, layers=[Points(x=[0, 9e3], y=[0, 0.9])])
    for _ in range(2):
        assert {"Head count", "Under 12.5%", "5,000"} <= set(written(figure))
        assert {"0.4", "4,000"} <= set(written(chart))
        with speaking(french):
            assert {"Taux", "Moins de 12,5 %", "12,5 to 30,0 %", "5 000"} <= set(written(figure))
            assert {"Taux", "0,4", "4 000"} <= set(written(chart))
