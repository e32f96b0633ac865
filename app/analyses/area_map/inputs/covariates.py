"""The columns of the regression."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fractile.analyses.area_map.inputs.table import AreaRows
from fractile.analyses.area_map.options import AreaMapOptions
from fractile.core.sample import Sample
from fractile.engine.areas.selection import independent_columns
from fractile.engine.arrays import Bools, Floats, Ints
from fractile.engine.errors import Fix, InputError
from fractile.shared.areas.names import quoted, shown_names
from fractile.shared.areas.numbering import numbered
from fractile.text import say

_MOST_LEVELS = 300


class Term(NamedTuple):
    column: str  # empty for the constant
    key: str
    label: str
    centre: float = 0.0
    scale: float = 1.0


@dataclass(frozen=True, eq=False)
class Covariates:
    terms: list[Term]  # the constant first
    x: Floats  # areas × terms; numbers are standardised

    @property
    def groups(self) -> dict[str, Ints]:
        """Each covariate's terms."""
        columns = np.array([term.column for term in self.terms])
        return {term.column: np.flatnonzero(columns == term.column) for term in self.terms[1:]}

    def to_own_units(self, used: Ints) -> Floats:
        """What turns the coefficients of these terms into those of the columns as given."""
        centres, scales = np.array([(self.terms[at].centre, self.terms[at].scale) for at in used]).T
        combinations = np.diag(1 / scales)
        combinations[0] -= centres / scales
        return combinations

    def estimable(self, options: AreaMapOptions, sample: Sample, fitted: Bools) -> "Covariates":
        """Without the terms that the fitted areas cannot tell from the others."""
        if options.select_covariates:
            kept = np.flatnonzero(np.append(True, np.ptp(self.x[fitted, 1:], axis=0) > 0))
        else:
            kept = independent_columns(self.x[fitted])
        if dropped := [self.terms[at].key for at in np.setdiff1d(range(len(self.terms)), kept)]:
            sample.warn(
                say(
                    "Left out of the model, since they are constant among the surveyed areas or "
                    "follow from other covariates: {names}.",
                    names=quoted(dropped),
                )
            )
        return Covariates([self.terms[at] for at in kept], self.x[:, kept])


def read_covariates(options: AreaMapOptions, areas: AreaRows) -> Covariates:
    data = areas.sample.data
    terms, columns = [Term("", "constant", "")], [np.ones(len(areas.rows))]
    for name in options.all_covariates:
        if _is_number(options, areas, name):
            values = areas.numbers(name)
            centre, scale = float(values.mean()), float(values.std()) if np.ptp(values) else 1.0
            terms.append(Term(name, name, data.title(name), centre, scale))
            columns.append((values - centre) / scale)
            continue
        areas.sample.query_spellings(name)
        numbers, levels = numbered(data, [name], areas.rows)
        if len(levels) > min(_MOST_LEVELS, max(len(numbers) / 2, 2)):
            rest = {
                key: [each for each in getattr(options, key) if each != name]
                for key in ("covariates", "categorical")
            }
            said = say(
                "'{name}' has {levels} categories, too many for {areas} areas. Take it out of the "
                "covariates.",
                name=name,
                levels=len(levels),
                areas=len(numbers),
            )
            raise InputError(said, Fix(say("Leave '{name}' out", name=name), rest))
        base = int(numbers.min())  # blank text, if there is any, is a category too
        for at, level in enumerate(shown_names(levels)):
            if at != base:
                label = f"{data.title(name)}: {level}"
                terms.append(Term(name, f"{name}: {level}", label))
                columns.append(numbers == at)
    return Covariates(terms, np.column_stack(columns))


def _is_number(options: AreaMapOptions, areas: AreaRows, name: str) -> bool:
    """Labels on only some values, such as one for 'not known', do not make it categories."""
    data = areas.sample.data
    if name in options.categorical or not data.is_mostly_numbers(name):
        return False
    if not data.variable(name).value_labels:
        return True
    levels = numbered(data, [name], areas.rows)[1]
    return 2 * sum(bool(level.label) for level in levels) <= len(levels)
