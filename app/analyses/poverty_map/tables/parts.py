"""All the tables of the model, in the order in which they are shown."""

from collections.abc import Iterator

from fractile.analyses.poverty_map.estimation.estimates import WelfareModel
from fractile.analyses.poverty_map.tables.choices import choices_table
from fractile.analyses.poverty_map.tables.model import model_tables
from fractile.analyses.poverty_map.tables.scores import judging_tables
from fractile.analyses.poverty_map.text.places import area_title
from fractile.core.sample import Sample
from fractile.results.tables import Table


def model_parts(found: WelfareModel, sample: Sample) -> Iterator[Table]:
    title, how = area_title(found.options, sample), found.specification.deliberation
    if how:
        yield choices_table(found, how)
    yield from model_tables(found, title)
    if how or found.options.fit_only:
        yield from judging_tables(found, sample, title)
