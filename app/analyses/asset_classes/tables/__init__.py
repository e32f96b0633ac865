"""The tables of `asset-classes`."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Literal

import numpy as np
import polars as pl

from fractile.analyses.asset_classes.estimation.assessment import Assessment
from fractile.analyses.asset_classes.estimation.estimates import AssetEstimates
from fractile.analyses.asset_classes.inputs.items import Item, structure
from fractile.analyses.asset_classes.tables.classes import class_tables
from fractile.analyses.asset_classes.tables.fit import fit_tables
from fractile.analyses.asset_classes.tables.households import household_tables, wealth_tables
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


def all_tables(found: AssetEstimates, sample: Sample, ids: Sequence[str]) -> Iterator[Table]:
    yield from class_tables(found, sample.unit)
    yield from wealth_tables(found, sample.unit)
    if found.assessment:
        yield from fit_tables(found.assessment)
    yield from household_tables(found, sample, ids)
