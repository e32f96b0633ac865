"""What is said of an automatic model, and the remedy that turns it into one to edit."""

from typing import Any, get_args

from fractile.analyses.poverty_map.estimation.estimates import WelfareModel
from fractile.analyses.poverty_map.estimation.specification import Deliberation
from fractile.analyses.poverty_map.inputs.survey import MOST_CATEGORIES, MOST_MISSING, absent
from fractile.analyses.poverty_map.inputs.terms import Kind
from fractile.analyses.poverty_map.options import PovertyMapOptions
from fractile.core.options import declared_text
from fractile.core.sample import Sample
from fractile.data.formulas import spelt
from fractile.engine.errors import Fix
from fractile.shared.areas.names import quoted
from fractile.text import say, say_n

TRANSFORM_NAMES = {
    name: declared_text(words)
    for name, words in dict(PovertyMapOptions.declared())["transform"].choices.items()
}
REASONS = {
    "absent": say("The census lacks it"),
    "incomplete": say("Missing in over {share:.0%} of the survey", share=MOST_MISSING),
    "too-varied": say("Over {most} categories", most=MOST_CATEGORIES),
    "unusable": say("Missing or unknown values in the census"),
    "differs": say("Differs between survey and census"),
    "strong": say("Enough evidence"),
    "weak": say("Too little evidence"),
    "redundant": say("Follows from the others"),
    "areas": say("Too few areas for more such terms"),
    "given": say("Set by the options"),
    "unbeaten": say("No other is clearly better"),
    "best": say("Best in unseen areas"),
    "beaten": say("Another is better"),
    "no-better": say("Not clearly better"),
    "bic": say("Lowest BIC"),
}


def tell_choice(found: WelfareModel, how: Deliberation, sample: Sample) -> None:
    def aside(reason: str) -> list[str]:
        return [name for name, why in how.set_aside.items() if why == reason]

    if names := aside("differs"):
        sample.warn(
            say(
                "Left out of the model, since survey and census disagree on them: {columns}. Check "
                "their definitions, codes and units.",
                columns=quoted(names),
            )
        )
    if names := aside("unusable"):
        sample.warn(
            say(
                "Left out of the model, since some census rows lack them or hold a category that "
                "the survey lacks: {columns}. To use them, leave out those rows instead: at most "
                "{rows}.",
                columns=quoted(names),
                rows=sum(found.census.reader.unusable[name] for name in names),
            ),
            Fix(say("Leave out unusable census rows"), options={"unusable_rows": "leave-out"}),
        )
    if names := list(found.survey.set_aside):
        sample.warn(
            say(
                "Left out of the model, since the census lacks them, or they are often missing or "
                "have too many categories: {columns}.",
                columns=quoted(names),
            )
        )
    sample.note(
        say_n(
            "The model was chosen automatically, and has {count} term.",
            "The model was chosen automatically, and has {count} terms.",
            len(found.model.linear.nested.terms) - 1,
        ),
        as_given(found, sample),
    )


def as_given(found: WelfareModel, sample: Sample) -> Fix:
    """The options under which the same model is fitted to the same rows."""
    settled, options, reader = found.specification, found.options, found.census.reader
    changes: dict[str, Any] = {
        kind: [each.column for each in settled.mean if each.kind == kind] for kind in get_args(Kind)
    }
    changes["variance_covariates"] = [each.column for each in settled.spread]
    used = {each.column for each in (*settled.mean, *settled.spread)}
    unused = [name for name in reader.covariates.names if name not in used]
    thinning = [name for name in unused if absent(sample.data, name).any()]
    # The census cannot be asked for a column that would stop the run.
    stopping = [name for name in thinning if reader.stops and name in reader.unusable]
    thinning += [name for name in unused if name in reader.unusable and not reader.stops]
    required = [name for name in dict.fromkeys(thinning) if name not in stopping]
    changes |= {
        "model": "as-given",
        "required": required,
        "categorical": [name for name in options.categorical if name in {*used, *required}],
        "transform": settled.method.family,
        "bounded": True,
    }
    if options.census.area_table and not changes["area_covariates"]:
        changes["census"] = {"area_table": None}
    where = " & ".join(f"!missing({spelt(name)})" for name in stopping)
    return Fix(say("Edit this model"), changes, where=where or None)
