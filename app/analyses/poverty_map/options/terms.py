"""The options that say which terms the model has, besides its covariates."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any

from fractile.analyses.poverty_map.options.census import region_columns
from fractile.core.options import ONE_OR_MORE, Option, Role
from fractile.engine.errors import InputError
from fractile.text import say

AS_GIVEN = {"model": ("as-given", None)}  # the first release's results name no model


def _table_columns(values: Mapping[str, Any]) -> Sequence[str]:
    from fractile.files.pieces import column_names

    if not (file := dict(values.get("census") or {}).get("area_table")):
        raise InputError(say("Choose the table of data by area first."))
    return column_names(file)


Squares = Annotated[
    tuple[str, ...],
    ONE_OR_MORE,
    Option(
        "Squares",
        "Columns whose effect bends, as that of age does.",
        Role.NUMBER,
        advanced=True,
        shown_when=AS_GIVEN,
    ),
]
Roots = Annotated[
    tuple[str, ...],
    ONE_OR_MORE,
    Option(
        "Square roots",
        "Columns whose effect fades, as that of an amount of land does.",
        Role.NUMBER,
        advanced=True,
        shown_when=AS_GIVEN,
    ),
]
AreaMeans = Annotated[
    tuple[str, ...],
    ONE_OR_MORE,
    Option(
        "Census means by area",
        "Columns of the census whose means by area join the model. The survey need not hold them.",
        advanced=True,
        placeholder="None",
        offers=region_columns,
    ),
]
ClusterMeans = Annotated[
    tuple[str, ...],
    ONE_OR_MORE,
    Option(
        "Census means by cluster",
        "Columns of the census whose means by cluster join the model. Both files must give their "
        "clusters the same codes.",
        advanced=True,
        placeholder="None",
        offers=region_columns,
    ),
]
ClusterContrasts = Annotated[
    tuple[str, ...],
    ONE_OR_MORE,
    Option(
        "Cluster means less area means",
        "As the means by cluster, but they only tell an area's clusters apart.",
        advanced=True,
        placeholder="None",
        offers=region_columns,
        shown_when=AS_GIVEN,
    ),
]
AreaCovariates = Annotated[
    tuple[str, ...],
    ONE_OR_MORE,
    Option(
        "Columns of the data by area",
        "Those that join the model, if a table of data by area is given.",
        advanced=True,
        placeholder="All that hold numbers",
        offers=_table_columns,
    ),
]
VarianceCovariates = Annotated[
    tuple[str, ...],
    ONE_OR_MORE,
    Option(
        "Spread depends on",
        "Columns with which households stray more, or less, from what the model predicts.",
        Role.ANY,
        advanced=True,
        shown_when=AS_GIVEN,
    ),
]
Required = Annotated[
    tuple[str, ...],
    ONE_OR_MORE,
    Option(
        "Also leave out rows that lack",
        "Columns outside the model that a row must have, so that several models use the same rows.",
        Role.ANY,
        advanced=True,
        shown_when=AS_GIVEN,
    ),
]
