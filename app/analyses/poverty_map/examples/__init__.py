"""Simulated examples of `poverty-map` and `poverty-map-study`."""

from pathlib import Path

from fractile.analyses.poverty_map.analysis import PovertyMap
from fractile.analyses.poverty_map.examples import country
from fractile.analyses.poverty_map.options import Census
from fractile.analyses.poverty_map.study.analysis import PovertyMapStudy
from fractile.core.demonstration import Example
from fractile.core.design import Design

EXAMPLES = (
    Example(
        "poverty-map",
        "Poverty in 120 districts, from 2,400 households in 240 villages and a census of 100,000.",
        PovertyMap(
            welfare="spending",
            covariates=("hhsize", "education", "urban", "rooms", "electricity", "age"),
            model="automatic",
            area="district",
            line=(1500,),
            regions=("province",),
            census=Census(
                file=Path(country.CENSUS),
                size="hhsize",
                cluster="village",
                boundaries=Path(country.BOUNDARIES),
                boundary_key="district",
            ),
        ),
        country.survey,
        country.SURVEY,
        Design(weight="hhweight", size="hhsize", strata=("province",), cluster="village"),
        write_others=country.write_census_and_boundaries,
    ),
    Example(
        "poverty-map-study",
        "Bias and RMSE of each mapping method under skewed errors, in a small country.",
        PovertyMapStudy(areas=300, households=400, censuses=2, shapes=(0.5, 0.1)),
    ),
)
