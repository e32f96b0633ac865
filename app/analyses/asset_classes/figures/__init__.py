"""The figures of `asset-classes`."""

from collections.abc import Iterator

from fractile.analyses.asset_classes.estimation.estimates import AssetEstimates
from fractile.analyses.asset_classes.figures.classes import class_figures
from fractile.analyses.asset_classes.figures.fit import fit_figures
from fractile.analyses.asset_classes.figures.traces import live_traces, trace_figures
from fractile.analyses.asset_classes.figures.wealth import wealth_figures
from fractile.analyses.asset_classes.options import AssetOptions
from fractile.core.units import Unit
from fractile.results.figures import (
    Figure,
)

__all__ = ["all_figures", "live_traces"]


def all_figures(options: AssetOptions, found: AssetEstimates, unit: Unit) -> Iterator[Figure]:
    yield from class_figures(found, unit)
    yield from wealth_figures(found)
    if found.assessment:
        yield from fit_figures(found.assessment, found.model, options.residual_item)
    if found.fitting and found.fitting.sampled:
        yield from trace_figures(found.model, *found.fitting.sampled, options.traces)
