"""Where survey and census disagree, said before the long work starts."""

import numpy as np
import polars as pl

from fractile.analyses.poverty_map.analysis import PovertyMap
from fractile.analyses.poverty_map.census import NO_REGION, Scanned
from fractile.analyses.poverty_map.names import pair_areas, plain, quoted, rough
from fractile.analyses.poverty_map.survey import FittedSurvey
from fractile.core.sample import Sample
from fractile.engine.arrays import Floats, Ints
from fractile.engine.errors import Fix, InputError
from fractile.engine.survey.intervals import t_test
from fractile.engine.survey.variance import linearise
from fractile.engine.welfare import measures
from fractile.text import listed
from fractile.text.words import counted

_ABSURD = 15  # times the range of the survey's transformed welfare
_NOTABLE, _CLEAR = 0.1, 0.001  # a difference of means in standard deviations, and its p


def surveyed_areas(
    options: PovertyMap, sample: Sample, survey: FittedSurvey, census: Scanned
) -> Ints:
    """For each area of the census, its number in the survey, or −1."""
    numeric = sample.data.kind(options.area) == "numeric"
    partners, loose = pair_areas(census.names, survey.areas, "the survey", zeros_lost=numeric)
    absent = np.setdiff1d(np.arange(len(survey.areas)), partners)
    names = quoted(survey.areas[area].shown for area in absent)
    if len(absent) == len(survey.areas) and options.conditioning != "none":
        raise InputError(
            f"No area of the survey is in the census. The survey's '{options.area}' has {names}; "
            f"the census has {quoted(census.shown)}. Give both the same ids, or, if the areas "
            'really differ, set conditioning = "none".',
            Fix("Predict without the areas' samples", options={"conditioning": "none"}),
        )
    if loose:
        sample.warn(
            f"{counted(len(loose), 'area is', 'areas are')} written differently in survey and "
            f"census, and matched all the same: {listed(loose, 4)}."
        )
    if len(absent):
        tell = sample.warn if (partners < 0).any() else sample.note  # it may be one misspelt area
        tell(
            f"{counted(len(absent), 'surveyed area is', 'surveyed areas are')} not in the census: "
            f"{names}. Their households help to fit the model, but get no estimate."
        )
    if unsampled := int(np.sum(partners < 0)):
        sample.note(
            f"{counted(unsampled, 'area has', 'areas have')} no surveyed household. Their "
            "estimates rest on the covariates alone."
        )
    smaller = np.flatnonzero((partners >= 0) & (census.rows < survey.households.sizes[partners]))
    if not options.census.weight and (len(smaller) or census.rows.sum() < len(survey.rows)):
        place = quoted(census.shown[area] for area in smaller) if len(smaller) else "all"
        sample.warn(
            f"The census has fewer households than the survey in {place}. Estimates describe the "
            "census's rows; if those are a sample, name its weight under [census]."
        )
    return partners


def check_census(
    options: PovertyMap, sample: Sample, survey: FittedSurvey, census: Scanned
) -> None:
    reader = census.layout.reader
    _check_range(options, sample, survey, census)
    for text in census.totals.notes:
        sample.note(f"In the census: {text}")
    for reason, count in reader.left_out.items():
        tell = sample.note if reason.startswith("outside ") else sample.warn
        tell(f"{counted(count, 'census row')} left out: {reason.rstrip(',')}.")
    lost = np.flatnonzero(census.layout.area_places < 0)
    if len(lost) and not reader.where:
        names = quoted(reader.areas.names[area].shown for area in lost)
        sample.warn(f"No usable census row is left in {names}, so there is no estimate.")
    if reader.selection.computed:
        sample.note(
            f"Computed in the census as in the survey: {quoted(reader.selection.computed)}."
        )
    if sample.selection.where and not reader.where:
        sample.note(
            f"The condition {sample.selection.where} applies to the survey only; the map covers "
            "the whole census. To narrow that too, give 'where' under [census]."
        )
    if bool(sample.declared.size) != bool(options.census.size):
        people, other = ("survey", "census") if sample.declared.size else ("census", "survey")
        sample.warn(
            f"The {people} counts people, but no household size is named for the {other}. Name "
            f"one, unless the {other}'s rows or weights already stand for people."
        )
    for level in census.levels:
        if level.names[-1].code == NO_REGION:
            sample.warn(f"Census rows without a '{level.column}' form the region {NO_REGION}.")
    _check_categories(sample, census)


def _check_categories(sample: Sample, census: Scanned) -> None:
    reader = census.layout.reader
    for at, factor in enumerate(reader.covariates.categorical):
        pairs = zip(reader.categories[at].names, reader.places[at], strict=True)
        matched = [(name, factor.levels[level]) for name, level in pairs if level >= 0]
        if loose := [f"'{a.shown}' = '{b.shown}'" for a, b in matched if a.shown != b.shown]:
            by_code = any(plain(a.shown) != plain(b.shown) for a, b in matched)
            sample.note(
                f"The census's categories of '{factor.name}' were matched to the survey's "
                f"{'by code' if by_code else 'despite their spelling'}: {listed(loose, 4)}."
            )
        if unused := [
            factor.levels[k].shown for k in np.flatnonzero(census.totals.levels[at] == 0)
        ]:
            sample.warn(f"No census household has '{factor.name}' = {quoted(unused)}.")


def _check_range(
    options: PovertyMap, sample: Sample, survey: FittedSurvey, census: Scanned
) -> None:
    totals, linear, numeric = census.totals, survey.linear, survey.terms.covariates.numeric
    fixes = []
    for each, codes in zip(numeric, totals.codes, strict=True):
        if codes:
            shown = listed(sorted(codes))
            fixes.append(Fix(f"Treat {shown} as missing", missing={each.name: sorted(codes)}))
            sample.warn(
                f"In the census '{each.name}' has {shown}, apart from its other values. That looks "
                "like a code for missing, but was used as a number.",
                fixes[-1],
            )
    for name in totals.labelled:
        sample.warn(
            f"'{name}' is used as a number, but the census labels its values as categories.",
            Fix("Use it as categories", options={"categorical": [*options.categorical, name]}),
        )
    if not totals.unfamiliar:
        return
    beyond = [
        max(each.lowest - low, high - each.highest) / each.scale * abs(slope)
        for each, low, high, slope in zip(
            numeric, totals.lowest, totals.highest, linear.regression.coefficients[1:], strict=False
        )
    ]
    cause = ""
    if beyond and max(beyond) > 0:
        at = int(np.argmax(beyond))
        ranges = [totals.lowest[at], totals.highest[at], numeric[at].lowest, numeric[at].highest]
        cause = " '{}' runs from {} to {} in the census, and from {} to {} in the survey.".format(
            numeric[at].name, *(rough(end, 6) for end in ranges)
        )
    said = (
        f"The model puts {counted(totals.unfamiliar, 'census household')} far outside the welfare "
        f"that it predicts for any in the survey.{cause}"
    )
    reach = _ABSURD * np.ptp(linear.transform.forward(linear.welfare))
    if totals.least < totals.familiar[0] - reach or totals.most > totals.familiar[1] + reach:
        raise InputError(f"{said} Check its units, and declare any code for missing.", *fixes)
    sample.warn(f"{said} A few such households can distort their area's mean and inequality.")


def compared_covariates(sample: Sample, survey: FittedSurvey, census: Scanned) -> pl.DataFrame:
    """Each covariate's mean or share in survey and census, with a warning if they differ."""
    terms, totals, people = survey.terms, census.totals, census.people.sum()
    rows, first = np.unique(survey.rows, return_index=True)
    domain = sample.design.domain(np.isin(np.arange(len(sample.data)), rows))

    def compared(
        column: str, level: str, title: str, values: Floats, total: float
    ) -> dict[str, object]:
        mean, influence = measures.mean(values[first], domain.weights)
        se = float(linearise(domain, influence).standard_errors()[0])
        sd = np.sqrt(domain.weights @ influence**2) or np.nan
        difference = total / people - mean
        return {
            "column": column,
            "term": f"'{column}' = '{level}'" if level else f"'{column}'",
            "covariate": title,
            "survey": mean,
            "se": se,
            "census": total / people,
            "difference": difference / sd,
            "difference_se": se / sd,
            "p": float(t_test(difference, se, sample.design.degrees_of_freedom)[1]),
        }

    found = [
        compared(each.name, "", each.title, values, total)
        for each, values, total in zip(
            terms.covariates.numeric, terms.numbers, totals.sums, strict=True
        )
    ]
    for factor, levels, sums in zip(
        terms.covariates.categorical, terms.levels, totals.levels, strict=True
    ):
        for k, (level, title) in enumerate(zip(factor.levels, factor.level_titles, strict=True)):
            found.append(compared(factor.name, level.shown, title, (levels == k) * 1.0, sums[k]))
    if not found:
        return pl.DataFrame()
    frame = pl.DataFrame(found).fill_nan(None)
    differing = frame.filter(pl.col("difference").abs() > _NOTABLE, pl.col("p") < _CLEAR)
    if len(differing):
        worst = differing.sort(pl.col("difference").abs(), descending=True)
        means = [
            f"{row['term']} ({rough(row['survey'])} against {rough(row['census'])})"
            for row in worst.unique("column", keep="first", maintain_order=True).iter_rows(
                named=True
            )
        ]
        sample.warn(
            f"Survey and census have different means of {listed(means, 4)}. A covariate must mean "
            "the same in both; check its definition, codes and units, or leave it out."
        )
    return frame.drop("term")
