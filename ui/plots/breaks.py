"""The classes of a map: where one colour ends and the next begins, and the words for each."""

import math

import numpy as np

from fractile.engine.arrays import Floats, Ints
from fractile.results.figures import Axis, Choropleth
from fractile.results.map_style import MapStyle
from fractile.text import number_text
from fractile.ui.plots.numbers import round_step, rounded_text, value_text
from fractile.ui.words import tr

_MOST_ROUND = 7
_MOST_SEARCHED = 800  # values, for natural breaks; more are thinned to evenly spaced ranks


def breaks_of(figure: Choropleth) -> Floats:
    return class_breaks(figure.shading.scale, np.array(figure.shading.values), figure.style)


def class_breaks(axis: Axis, values: Floats, style: MapStyle) -> Floats:
    """They are rounded before any area is classed, so the legend is exact."""
    if style.breaks == "typed":
        limits = np.array(style.limits)
        return limits / 100 if axis.percent and limits[-1] > 1 else limits
    known = np.sort(values[np.isfinite(values)])
    if not len(known) or known[-1] - known[0] <= 1e-12 * abs(known[-1]):
        return np.empty(0)
    if style.breaks == "round":
        return _round_breaks(axis, known)
    if style.breaks == "equal":
        breaks = np.linspace(known[0], known[-1], style.classes + 1)[1:-1]
        return _rounded(breaks, (known[-1] - known[0]) / style.classes / 20)
    if style.breaks == "quantile":
        starts = np.rint(np.arange(1, style.classes) * len(known) / style.classes).astype(int)
        firsts = known[np.minimum(starts, len(known) - 1)]
    else:
        ranks = np.linspace(0, len(known) - 1, min(len(known), _MOST_SEARCHED))
        searched = known[ranks.round().astype(int)]
        firsts = searched[natural_starts(searched, style.classes)]
    firsts = np.unique(firsts[firsts > known[0]])
    if not len(firsts):  # most are tied at the lowest value
        firsts = known[known > known[0]][:1]
    lasts = known[np.searchsorted(known, firsts) - 1]
    widths = np.diff(np.r_[known[0], firsts, np.inf])
    finest = np.minimum(widths[:-1], widths[1:]) / 100
    return np.unique([_between(*each) for each in zip(lasts, firsts, finest, strict=True)])


def _round_breaks(axis: Axis, known: Floats) -> Floats:
    """Even steps over all but the extreme values."""
    low, high = np.quantile(known, [0.02, 0.98])
    low, high = (low, high) if high - low > 1e-12 * abs(high) else (known[0], known[-1])
    step = max(round_step((high - low) / _MOST_ROUND), float(axis.whole))
    return np.arange(math.floor(low / step) + 1, math.ceil(high / step)) * step


def _rounded(breaks: Floats, within: float) -> Floats:
    return np.round(breaks, -math.floor(math.log10(within)))


def _between(last: float, first: float, finest: float) -> float:
    """The roundest number that parts two neighbours. Near ties are not worth more digits."""
    places = -math.floor(math.log10(max(abs(last), abs(first))))
    while not last < (found := round((last + first) / 2, places)) <= first:
        if 10.0**-places <= finest:
            break
        places += 1
    return found


def natural_starts(ordered: Floats, classes: int) -> list[int]:
    """Where each later class starts, for the least sum of squares within classes (Fisher 1958)."""
    centred, count = ordered - ordered.mean(), len(ordered)
    sums, squares = (np.r_[0, np.cumsum(each)] for each in (centred, centred**2))
    sizes = np.arange(count + 1) - np.arange(count + 1)[:, None]  # start × end
    within = squares - squares[:, None] - (sums - sums[:, None]) ** 2 / np.maximum(sizes, 1)
    within[sizes < 1] = np.inf
    least, choices = within[0], []
    for _ in range(min(classes, count) - 1):
        totals = least[:, None] + within
        choices.append(totals.argmin(axis=0))
        least = totals.min(axis=0)
    starts = [count]
    for choice in reversed(choices):
        starts.insert(0, int(choice[starts[0]]))
    return starts[:-1]


def classes_of(values: Floats, breaks: Floats) -> Ints:
    """A value on a break is in the class above, though 3 × 0.1 is a hair over 0.3. NaN is −1."""
    places = np.searchsorted(breaks - 1e-12 * np.abs(breaks), values, side="right")
    return np.where(np.isfinite(values), places, -1)


def class_names(axis: Axis, values: Floats, breaks: Floats) -> list[str]:
    known = values[np.isfinite(values)]
    if not len(breaks):
        if not len(known):
            return []
        least, most = value_text(axis, known.min()), value_text(axis, known.max())
        return [least if least == most else tr("{low} to {high}", low=least, high=most)]
    scaled = breaks * (100 if axis.percent else 1)
    exact = (n for n in range(16) if np.allclose(scaled.round(n), scaled, rtol=1e-11, atol=0))
    decimals = next(exact, 16)
    ends = [rounded_text(axis, each, decimals) for each in breaks]
    # One sign serves both ends of a class.
    starts = [number_text(each, decimals) for each in scaled] if axis.percent else ends
    between = [tr("{low} to {high}", low=a, high=b) for a, b in zip(starts, ends[1:], strict=False)]
    return [tr("Under {value}", value=ends[0]), *between, tr("{value} or more", value=ends[-1])]
