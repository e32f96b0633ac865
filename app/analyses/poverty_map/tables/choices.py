"""Each choice that an automatic model made, and why."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from fractile.analyses.poverty_map.estimation.estimates import WelfareModel
from fractile.analyses.poverty_map.estimation.specification import Deliberation
from fractile.analyses.poverty_map.inputs.pool import feature_key, feature_title
from fractile.analyses.poverty_map.tables.model import error_words
from fractile.analyses.poverty_map.text.choices import REASONS, TRANSFORM_NAMES
from fractile.engine.selection.search import Subset
from fractile.engine.selection.terms import STRICTNESSES
from fractile.engine.selection.validation import Contest
from fractile.results.tables import Column, Table
from fractile.text import Text, say, say_n


class _Row(NamedTuple):
    step: str
    subject: str
    title: str
    chosen: bool
    reason: str
    evidence: float = np.nan
    needed: float = np.nan


def choices_table(found: WelfareModel, how: Deliberation) -> Table:
    choice = how.choice
    transforms = [(each.family, TRANSFORM_NAMES[each.family]) for each in choice.methods]
    strictnesses = [(f"×{s:g}", say("Penalties × {factor:g}", factor=s)) for s in STRICTNESSES]
    terms = list(_terms("mean", found, how, choice.mean))
    rows = [
        *(_Row("screening", name, name, False, why) for name, why in how.set_aside.items()),
        *_contest("transform", transforms, choice.transforms),
        *terms,
        *(row for row in _terms("spread", found, how, choice.spread) if row.chosen),
        *_contest("strictness", strictnesses, choice.strictnesses),
        *_errors(found),
    ]
    frame = pl.DataFrame(rows, list(_Row._fields), orient="row")
    keys = [row.subject if isinstance(row.title, Text) else row.title for row in rows]
    steps = {
        "screening": say("Candidates"),
        "transform": say("Transform"),
        "mean": say("Terms"),
        "spread": say("Spread"),
        "strictness": say("Strictness"),
        "errors": say("Errors"),
    }
    words = {row.subject: row.title for row in rows if isinstance(row.title, Text)}
    looks = {
        "step": Column(say("Step"), words=steps),
        "subject": Column(say("Key"), hidden=True),
        "title": Column(say("Choice"), words=words),
        "chosen": Column(say("Chosen")),
        "reason": Column(say("Why"), words=REASONS),
        "evidence": Column(say("Evidence"), decimals=1),
        "needed": Column(say("Needed"), decimals=1),
    }
    caption = say(
        "A term's evidence is its χ², given the others. That of a transform or a strictness is its "
        "gain in log score over the first, in areas left out of the fit. Further curves and census "
        "means that were tried and not chosen: {number}.",
        number=len(how.offered) - len(terms),
    )
    frame = frame.with_columns(title=pl.Series(keys))
    return Table("choices", say("How the model was chosen"), frame, say("Model"), caption, looks)


def _terms(step: str, found: WelfareModel, how: Deliberation, subset: Subset) -> Iterator[_Row]:
    """The chosen ones and those that the user named, by their evidence."""
    named = found.sources.named()
    for at in np.lexsort((-subset.evidence.round(6), ~subset.chosen)):
        feature, chosen = how.offered[at], bool(subset.chosen[at])
        evidence, needed = float(subset.evidence[at]), float(subset.needed[at])
        if chosen or feature in named:
            unused = "redundant" if needed == np.inf else "weak" if evidence < needed else "areas"
            title = feature_title(feature.kind, found.sources.title(feature.column))
            reason = "strong" if chosen else unused
            yield _Row(step, feature_key(feature), title, chosen, reason, evidence, needed)


def _contest(step: str, entrants: Sequence[tuple[str, Text]], found: Contest) -> Iterator[_Row]:
    if len(entrants) == 1:
        yield _Row(step, *entrants[0], True, "given")
        return
    yield _Row(step, *entrants[0], not found.winner, "beaten" if found.winner else "unbeaten")
    for at, (key, title) in enumerate(entrants[1:], 1):
        gain, needed = float(found.gains[at]), float(found.needed[at])
        reason = "best" if at == found.winner else "beaten" if gain > needed else "no-better"
        yield _Row(step, key, title, at == found.winner, reason, gain, needed)


def _errors(found: WelfareModel) -> Iterator[_Row]:
    options, names = found.options, error_words()
    given = {"area": options.area_components, "household": options.household_components}
    for name, mixture in found.mixtures.items():
        title = say_n(
            "{error}: {count} component",
            "{error}: {count} components",
            len(mixture),
            error=names[name],
        )
        by_bic = found.model.errors.candidates and not given.get(name)
        yield _Row("errors", f"{name}({len(mixture)})", title, True, "bic" if by_bic else "given")
