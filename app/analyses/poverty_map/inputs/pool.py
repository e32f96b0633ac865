"""Making the terms that the options ask for, or that an automatic model is offered."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fractile.analyses.poverty_map.inputs.areas import Links
from fractile.analyses.poverty_map.inputs.covariates import MOST_TERMS, level_text
from fractile.analyses.poverty_map.inputs.outside import OutsideColumn
from fractile.analyses.poverty_map.inputs.scan import ScannedCensus
from fractile.analyses.poverty_map.inputs.survey import SurveyRows
from fractile.analyses.poverty_map.inputs.terms import (
    CLUSTER_KINDS,
    Feature,
    Kind,
    Pool,
    Term,
    Terms,
)
from fractile.analyses.poverty_map.options import PovertyMapOptions
from fractile.core.sample import Sample
from fractile.engine.arrays import Floats, Ints
from fractile.engine.errors import InputError
from fractile.engine.selection.curves import suited_curve
from fractile.shared.areas.names import quoted, shown_names
from fractile.text import say

_WELL_LINKED = 0.9  # the share of the survey that must be found, for census means to be offered
_KEYS = {"squares": "square", "roots": "root", "area_means": "area_mean"}
_KEYS |= {"cluster_means": "cluster_mean", "cluster_contrasts": "cluster_contrast"}
_KEYS |= {"area_covariates": "area_data"}
_Made = tuple[Term, Floats]  # with its values in the survey, NaN where they are not known


def feature_key(feature: Feature, name: str = "") -> str:
    kind, column = feature
    return f"{_KEYS[kind]}({name or column})" if kind in _KEYS else name or column


def feature_title(kind: Kind, title: str) -> str:
    return {
        "squares": say("{column}, squared", column=title),
        "roots": say("{column}, square root", column=title),
        "area_means": say("{column}, mean of the area", column=title),
        "cluster_means": say("{column}, mean of the cluster", column=title),
        "cluster_contrasts": say("{column}, cluster's mean less area's", column=title),
        "area_covariates": say("{column}, by area", column=title),
    }.get(kind, title)


@dataclass(frozen=True, eq=False)
class Sources:
    """All that terms are made from."""

    options: PovertyMapOptions
    survey: SurveyRows
    census: ScannedCensus
    links: Links
    outside: Sequence[OutsideColumn]

    def named(self) -> list[Feature]:
        """The features of the mean that the options name."""
        options, known = self.options, self.survey.terms.covariates.names
        found = [Feature("covariates", name) for name in options.household_columns if name in known]
        kinds: tuple[Kind, ...] = ("squares", "roots", "area_means", *CLUSTER_KINDS)
        found += [Feature(kind, name) for kind in kinds for name in getattr(options, kind)]
        found += [Feature("area_covariates", each.name) for each in self.outside]
        return list(dict.fromkeys(found))

    def offered(self, columns: Sequence[str]) -> list[Feature]:
        """These covariates, with their curves and their census means.

        A cluster's mean is offered less its area's. What tells clusters apart need not hold between
        areas, so only evidence from areas may move an area's estimate.
        """
        terms, found = self.survey.terms, [Feature("covariates", name) for name in columns]
        for each, x in zip(terms.covariates.numeric, terms.numbers, strict=True):
            if each.name in columns and (curve := suited_curve(x)):
                found.append(Feature("roots" if curve == "root" else "squares", each.name))
        own = dict(zip(terms.covariates.names, [*terms.numbers, *terms.levels], strict=True))
        kinds: dict[Kind, Ints] = {
            "area_means": self.links.areas,
            "cluster_contrasts": self.links.clusters,
        }
        for kind, places in kinds.items():
            if np.mean(places >= 0) >= _WELL_LINKED:
                rows = np.flatnonzero(places >= 0)
                _, first, group = np.unique(places[rows], True, True)
                # A column that is constant in each place is its own mean.
                varying = (n for n in columns if (own[n][rows] != own[n][rows[first][group]]).any())
                found += [Feature(kind, name) for name in varying]
        return found

    def pool(self, features: Sequence[Feature], sample: Sample) -> Pool:
        made = [each for feature in dict.fromkeys(features) for each in self._made(feature)]
        if len(made) > 4 * MOST_TERMS:
            raise InputError(say("Use fewer covariates, or merge categories."))
        made.sort(key=lambda each: each[0].level is not None)
        terms, matrix = [], np.ones((1 + len(made), len(self.survey.rows)))
        for (term, values), column in zip(made, matrix[1:], strict=True):
            if term.level is None:
                values = _filled(term, values, sample)
                varies = np.ptp(values) > 1e-12 * np.abs(values).max()
                scale = float(values.std()) if varies else np.inf
                term = replace(term, centre=float(values.mean()), scale=scale)
            terms.append(term)
            column[:] = (values - term.centre) / term.scale
        return Pool(Terms(self.survey.terms.covariates, tuple(terms)), matrix.T)

    def _made(self, feature: Feature) -> Iterator[_Made]:
        kind, column = feature
        if kind == "area_covariates":
            own = next(each for each in self.outside if each.name == column)
            values = np.where(
                self.links.areas >= 0,
                own.census[self.links.areas],
                own.survey[self.survey.area_numbers],
            )
            yield replace(_term(feature, column, own.title), table=own.census), values
        elif kind in ("area_means", *CLUSTER_KINDS):
            yield from self._means(feature)
        else:
            yield from self._households(feature)

    def _households(self, feature: Feature) -> Iterator[_Made]:
        own, (kind, column) = self.survey.terms, feature
        for at, each in enumerate(own.covariates.numeric):
            if each.name == column:
                term = replace(_term(feature, column, each.title), source=at)
                yield term, term.values(own.covariates, own.numbers)
        for at, factor in enumerate(own.covariates.categorical):
            if factor.name != column:
                continue
            if kind != "covariates":
                raise InputError(
                    say(
                        "'{column}' holds categories. Take it out of {option}.",
                        column=column,
                        option=self.options.called(kind),
                    )
                )
            names, titles = shown_names(factor.levels), factor.level_titles
            for level in range(1, len(names)):
                called = level_text(column, factor.levels[level])
                term = Term(feature, f"{column}: {names[level]}", titles[level], called, at, level)
                yield term, (own.levels[at] == level) * 1.0

    def _means(self, feature: Feature) -> Iterator[_Made]:
        (kind, column), means, links = feature, self.census.totals.means, self.links
        by_area = means.by_area.of(column)[:, self.census.arrivals]
        if len(lacking := np.flatnonzero(np.isnan(by_area).any(axis=0))) or not len(by_area):
            raise InputError(
                say(
                    "The census has no '{column}' in {areas}. Take it out of {option}.",
                    column=column,
                    areas=quoted([self.census.shown[at] for at in lacking] or self.census.shown),
                    option=self.options.called(kind),
                )
            )
        tables, values = by_area, np.where(links.areas >= 0, by_area[:, links.areas], np.nan)
        if kind in CLUSTER_KINDS:
            if (links.clusters < 0).all():
                raise InputError(
                    say(
                        "The survey's clusters are not found in the census. Give them the same "
                        "codes in both files, or empty {option}.",
                        option=self.options.called(kind),
                    )
                )
            tables = means.by_cluster.of(column)
            areas = self.census.area_places[means.clusters.parts()[0]]
            tables = np.where(np.isnan(tables), by_area[:, areas], tables)
            if kind == "cluster_contrasts":
                tables, values = tables - by_area[:, areas], np.zeros_like(values)
            values = np.where(links.clusters >= 0, tables[:, links.clusters], values)
        for row, name, title in self._rows_of_means(column):
            yield replace(_term(feature, name, title), table=tables[row]), values[row]

    def _rows_of_means(self, column: str) -> list[tuple[int, str, str]]:
        """Each term's row among a column's means, with its name and title. The base has none."""
        reader = self.census.reader
        title, order, levels = self.title(column), list[int](), list[str]()
        for factor in reader.covariates.categorical:
            if factor.name == column:
                order, levels = list(range(len(factor.levels))), shown_names(factor.levels)
        for only in reader.census_only:
            if only.column == column and only.categorical:
                order, levels = only.numbering.order().tolist(), shown_names(only.numbering.names)
        if not levels:
            return [(0, column, title)]
        return [(at, f"{column}: {levels[at]}", f"{title}: {levels[at]}") for at in order[1:]]

    def title(self, column: str) -> str:
        reader = self.census.reader
        titles = {each.name: each.title for each in self.outside}
        titles |= {each.column: each.title for each in reader.census_only}
        titles |= {each.name: each.title for each in reader.covariates.numeric}
        titles |= {each.name: each.title for each in reader.covariates.categorical}
        return titles.get(column, column)


def _term(feature: Feature, name: str, title: str) -> Term:
    called = feature_title(feature.kind, quoted([name]))
    return Term(feature, feature_key(feature, name), feature_title(feature.kind, title), called)


def _filled(term: Term, values: Floats, sample: Sample) -> Floats:
    """Households of areas that the census lacks are given the mean of the others."""
    if not (unknown := np.isnan(values)).any():
        return values
    if unknown.all():
        raise InputError(say("{term} is not known for any surveyed area.", term=term.called))
    (sample.warn if unknown.mean() > 1 - _WELL_LINKED else sample.note)(
        say(
            "Terms by area are not known for {share:.1%} of the surveyed households, which are "
            "given the mean of the others.",
            share=float(unknown.mean()),
        )
    )
    return np.where(unknown, values[~unknown].mean(), values)
