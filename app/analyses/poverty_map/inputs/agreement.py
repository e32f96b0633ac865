"""Where survey and census disagree, said before the long work starts."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from fractile.analyses.poverty_map.inputs.areas import Links
from fractile.analyses.poverty_map.inputs.blocks import Reach
from fractile.analyses.poverty_map.inputs.codes import Screen, missing_fix
from fractile.analyses.poverty_map.inputs.covariates import level_text
from fractile.analyses.poverty_map.inputs.scan import ScannedCensus, Totals
from fractile.analyses.poverty_map.inputs.survey import SurveyRows
from fractile.analyses.poverty_map.inputs.terms import Feature, Terms
from fractile.analyses.poverty_map.options import PovertyMapOptions
from fractile.core.sample import Sample
from fractile.data.formulas import columns_in
from fractile.engine.areas.agreement import MeanComparison, compare_means
from fractile.engine.arrays import Floats
from fractile.engine.errors import Fix, InputError
from fractile.engine.selection.agreement import Comparer
from fractile.engine.small_area.model import LinearFit
from fractile.shared.areas.estimates import rough
from fractile.shared.areas.matching import pairs_text
from fractile.shared.areas.names import NO_REGION, is_dotted, plain, quoted
from fractile.text import listed, say, say_n, sentences

_ABSURD = 15  # times the range of the survey's transformed welfare


def check_census(
    options: PovertyMapOptions,
    sample: Sample,
    census: ScannedCensus,
    screens: Sequence[Screen],
) -> list[Fix]:
    """Gives the remedies for suspected codes, which may also explain wild predictions."""
    fixes = []
    for column, codes, text in (each for screen in screens for each in screen.suspicions()):
        fixes.append(missing_fix(sample, options.census, column, codes))
        sample.warn(text, fixes[-1])
    for name in census.totals.labelled:
        sample.warn(
            say(
                "'{column}' is used as a number, but the census labels its values as categories.",
                column=name,
            ),
            Fix(say("Use it as categories"), options={"categorical": [*options.categorical, name]}),
        )
    _tell_reading(sample, census)
    _check_conditions(options, sample, census)
    _check_units(options, sample, census)
    _check_categories(sample, census)
    return fixes


def _tell_reading(sample: Sample, census: ScannedCensus) -> None:
    reader = census.reader
    for text in census.totals.notes:
        sample.note(say("In the census: {note}", note=text))
    reasons = [(sample.warn, *each) for each in reader.left_out.items()]
    if reader.outside:
        outside = say("outside {condition}", condition=reader.where)
        reasons.insert(0, (sample.note, outside, reader.outside))
    for tell, reason, count in reasons:
        tell(
            say_n(
                "{count} census row left out: {reason}.",
                "{count} census rows left out: {reason}.",
                count,
                reason=reason,
            )
        )
    lost = np.flatnonzero(census.area_places < 0)
    if len(lost) and not reader.where:
        names = quoted(reader.areas.names[area].shown for area in lost)
        sample.warn(
            say("No usable census row is left in {areas}, so there is no estimate.", areas=names)
        )
    if reader.selection.computed:
        columns = quoted(reader.selection.computed)
        sample.note(say("Computed in the census as in the survey: {columns}.", columns=columns))
    for level in census.levels:
        if level.names[-1].code == NO_REGION:
            sample.warn(
                say(
                    "Census rows without a '{column}' form the region (missing).",
                    column=level.column,
                )
            )


def _check_conditions(options: PovertyMapOptions, sample: Sample, census: ScannedCensus) -> None:
    where = sample.selection.where
    if where and not options.census.where:
        possible = all(map(census.reader.source.has, columns_in(where, sample.data.columns)))
        narrow = Fix(say("Apply it to the census too"), options={"census": {"where": where}})
        sample.note(
            say(
                "The condition {condition} applies to the survey only; the map covers the whole "
                "census. To narrow that too, give 'where' under [census].",
                condition=where,
            ),
            *[narrow] * possible,
        )


def _check_units(options: PovertyMapOptions, sample: Sample, census: ScannedCensus) -> None:
    """Both files should count people, or neither."""
    own, size = options.census, sample.declared.size or sample.size_in_weight
    if census.reader.size_in_weight:
        sample.ask(
            say(
                "Does the census's weight '{weight}' already count people? It rises in step with "
                "'{size}', and was multiplied by it again, so large households count too much.",
                weight=own.weight,
                size=own.size,
            ),
            Fix(say("Use the weight alone"), options={"census": {"size": None}}),
        )
    if own.size and sample.unit != "people":
        fix = Fix(say("Count people in the survey too"), design={"size": own.size})
        sample.warn(
            say(
                "The census counts people, but no household size is named for the survey. Name "
                "one, unless the survey's rows or weights already stand for people."
            ),
            *[fix] * (own.size in sample.data.columns),
        )
    elif size and not own.size and (sample.declared.size or not own.weight):
        fix = Fix(say("Count people in the census too"), options={"census": {"size": size}})
        sample.warn(
            say(
                "The survey counts people, but no household size is named for the census. Name "
                "one, unless the census's rows or weights already stand for people."
            ),
            *[fix] * census.reader.source.has(size),
        )


def _check_categories(sample: Sample, census: ScannedCensus) -> None:
    reader = census.reader
    for at, factor in enumerate(reader.covariates.categorical):
        pairs = zip(reader.categories[at].names, reader.places[at], strict=True)
        matched = [(name.shown, factor.levels[level].shown) for name, level in pairs if level >= 0]
        loose = [(ours, theirs) for ours, theirs in matched if ours != theirs]
        values = {"column": factor.name, "pairs": pairs_text(loose)}
        if any(is_dotted(theirs) and (theirs, theirs) in matched for _, theirs in loose):
            label = say("Read the survey's '{column}' as text", column=factor.name)
            sample.ask(
                say(
                    "The survey holds '{column}' as numbers, which lose their last zeros, so "
                    "several categories of the census were taken for one: {pairs}.",
                    **values,
                ),
                Fix(label, choices={"types": {factor.name: "text"}}),
            )
        elif any(plain(ours) != plain(theirs) for ours, theirs in loose):
            sample.note(
                say(
                    "The census's categories of '{column}' were matched to the survey's by code: "
                    "{pairs}.",
                    **values,
                )
            )
        elif loose:
            sample.note(
                say(
                    "The census's categories of '{column}' were matched to the survey's despite "
                    "their spelling: {pairs}.",
                    **values,
                )
            )
        if len(unused := np.flatnonzero(census.totals.levels[at] == 0)):
            sample.warn(
                say(
                    "No census household has '{column}' = {values}.",
                    column=factor.name,
                    values=quoted(factor.levels[level].shown for level in unused),
                )
            )


def check_range(
    sample: Sample,
    linear: LinearFit,
    terms: Terms,
    census: ScannedCensus,
    reach: Reach,
    fixes: Sequence[Fix],
    bounded: bool,
) -> None:
    if not reach.unfamiliar.any():
        return
    said = sentences(
        say_n(
            "The model puts {count} census household far outside the welfare that it predicts for "
            "any in the survey.",
            "The model puts {count} census households far outside the welfare that it predicts "
            "for any in the survey.",
            int(reach.unfamiliar.sum()),
        ),
        _likely_cause(linear, terms, census.totals),
    )
    absurd, (low, high) = _ABSURD * np.ptp(linear.transform.forward(linear.welfare)), reach.familiar
    remedy = say("Check its units, and declare any code for missing.")
    wild = reach.extent.least < low - absurd or reach.extent.most > high + absurd
    if bounded:
        said = sentences(said, say("Predictions are held within the survey's range."))
        sample.warn(sentences(said, remedy), *fixes) if wild else sample.note(said)
    elif wild:
        raise InputError(sentences(said, remedy), *fixes)
    else:
        harm = say("A few such households can distort their area's mean and inequality.")
        hold = Fix(say("Keep within the survey's range"), {"bounded": True})
        sample.warn(sentences(said, harm), hold)


def _likely_cause(linear: LinearFit, terms: Terms, totals: Totals) -> str | None:
    """The covariate whose excess over the survey's range moves predictions most."""
    numeric, slopes = terms.covariates.numeric, linear.regression.coefficients
    beyond = [
        max(each.lowest - low, high - each.highest)
        / each.scale
        * np.abs(slopes[terms.of([Feature("covariates", each.name)])]).sum()
        for each, low, high in zip(numeric, totals.lowest, totals.highest, strict=True)
    ]
    if not beyond or max(beyond) <= 0:
        return None
    at = int(np.argmax(beyond))
    return say(
        "'{column}' runs from {low} to {high} in the census, and from {survey_low} to "
        "{survey_high} in the survey.",
        column=numeric[at].name,
        low=rough(totals.lowest[at], 6),
        high=rough(totals.highest[at], 6),
        survey_low=rough(numeric[at].lowest, 6),
        survey_high=rough(numeric[at].highest, 6),
    )


class ComparedCovariate(NamedTuple):
    column: str
    term: str  # for messages
    title: str
    means: MeanComparison


def compared_covariates(survey: SurveyRows, census: ScannedCensus) -> list[ComparedCovariate]:
    """Each covariate's mean or share in survey and census."""
    terms, totals, people = survey.terms, census.totals, census.people.sum()
    found = []
    for each, values, total in zip(
        terms.covariates.numeric, terms.numbers, totals.sums, strict=True
    ):
        means = compare_means(survey.domain, values[survey.first], total / people)
        found.append(ComparedCovariate(each.name, quoted([each.name]), each.title, means))
    for factor, levels, sums in zip(
        terms.covariates.categorical, terms.levels, totals.levels, strict=True
    ):
        for k, (level, title) in enumerate(zip(factor.levels, factor.level_titles, strict=True)):
            means = compare_means(
                survey.domain, (levels[survey.first] == k) * 1.0, sums[k] / people
            )
            found.append(
                ComparedCovariate(factor.name, level_text(factor.name, level), title, means)
            )
    return found


def warn_of_differences(sample: Sample, compared: Iterable[ComparedCovariate]) -> None:
    worst: dict[str, str] = {}
    differing = [each for each in compared if each.means.differs]
    for column, term, _, means in sorted(differing, key=lambda each: -abs(each.means.difference)):
        both = {"survey": rough(means.survey), "census": rough(means.census)}
        worst.setdefault(column, say("{term} ({survey} against {census})", term=term, **both))
    if worst:
        sample.warn(
            say(
                "Survey and census have different means of {terms}. A covariate must mean the same "
                "in both; check its definition, codes and units, or leave it out.",
                terms=listed(worst.values(), 4),
            )
        )


def differing_candidates(survey: SurveyRows, census: ScannedCensus, links: Links) -> list[str]:
    """Those that an automatic model must not use."""
    terms, totals, people = survey.terms, census.totals, census.people.sum()
    comparer = Comparer(survey.domain, survey.area_numbers[survey.first])
    areas = links.areas[survey.first]

    def local(name: str, row: int) -> tuple[Floats, float] | None:
        if np.mean(areas >= 0) < 0.5:
            return None
        means = totals.means.by_area.of(name)[row, census.arrivals]
        overall = float(np.average(means, weights=census.people))
        return np.append(means, overall)[areas], overall

    found = []
    for at, (each, x) in enumerate(zip(terms.covariates.numeric, terms.numbers, strict=True)):
        own = totals.sums[at] / people, totals.distances[at] / people, local(each.name, 0)
        found += [each.name] * comparer.compare(x[survey.first], *own).differs
    for factor, levels, sums in zip(
        terms.covariates.categorical, terms.levels, totals.levels, strict=True
    ):
        shares = (
            comparer.compare_share((levels[survey.first] == k) * 1.0, share, local(factor.name, k))
            for k, share in enumerate(sums / people)
        )
        found += [factor.name] * any(each.differs for each in shares)
    return found
