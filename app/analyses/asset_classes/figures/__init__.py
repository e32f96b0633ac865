"""The figures of `asset-classes`."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Literal

import numpy as np
import polars as pl

from fractile.analyses.asset_classes.estimation.assessment import Assessment
from fractile.analyses.asset_classes.estimation.estimates import AssetEstimates
from fractile.analyses.asset_classes.figures.classes import class_figures
from fractile.analyses.asset_classes.figures.fit import fit_figures
from fractile.analyses.asset_classes.figures.traces import live_traces, trace_figures
from fractile.analyses.asset_classes.figures.wealth import wealth_figures
from fractile.analyses.asset_classes.inputs.items import Item, structure
from fractile.analyses.asset_classes.text import labels
from fractile.core.sample import Sample
from fractile.core.units import Unit
from fractile.engine.arrays import Floats, Ints
from fractile.engine.assets.assessment import (
    DENSITY_POINTS,
    NORMAL_DENSITY,
    REPLICATES,
    kernel_densities,
    residual_summary,
    uncertainty,
)
from fractile.engine.assets.chains import FEWEST_EFFECTIVE, RHAT_LIMIT, Convergence, Draws
from fractile.engine.assets.model import MISSING, Parameters
from fractile.engine.assets.summaries import five_numbers, hellinger
from fractile.results.figures import (
    NEUTRAL,
    Axis,
    Bars,
    Boxes,
    Chart,
    Figure,
    Heatmap,
    Layer,
    Line,
    Points,
    Rule,
)
from fractile.results.tables import ALL, Column, Estimate, Table, estimates_frame
from fractile.shared.classes.names import (
    CLASS,
    class_column,
    class_names,
    membership_columns,
    membership_looks,
)
from fractile.text import Text, joined, say, say_n, sentences

__all__ = ["all_figures", "live_traces"]


def all_figures(found: AssetEstimates, unit: Unit) -> Iterator[Figure]:
    yield from class_figures(found, unit)
    yield from wealth_figures(found)
    if found.assessment:
        yield from fit_figures(found.assessment)
    if found.fitting and found.fitting.sampled:
        yield from trace_figures(found.model.items, *found.fitting.sampled)
