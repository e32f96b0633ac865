"""The tables of `asset-classes`."""

from collections.abc import Iterator, Sequence

from fractile.analyses.asset_classes.estimation.estimates import AssetEstimates
from fractile.analyses.asset_classes.tables.choice import choice_tables
from fractile.analyses.asset_classes.tables.classes import class_tables
from fractile.analyses.asset_classes.tables.fit import fit_tables
from fractile.analyses.asset_classes.tables.households import household_tables, wealth_tables
from fractile.core.sample import Sample
from fractile.results.tables import Table


def all_tables(found: AssetEstimates, sample: Sample, ids: Sequence[str]) -> Iterator[Table]:
    yield from class_tables(found, sample.unit)
    yield from wealth_tables(found, sample.unit)
    if found.assessment:
        yield from choice_tables(found.assessment, found.model)
        yield from fit_tables(found.assessment)
    yield from household_tables(found, sample, ids)
