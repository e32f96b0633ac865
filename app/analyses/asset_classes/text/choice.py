"""What is said of the choice of model, and of the solutions that rival it."""

from collections.abc import Iterator

from fractile.analyses.asset_classes.estimation.assessment import Assessment
from fractile.analyses.asset_classes.estimation.choice import SMALLEST_USEFUL, TIE
from fractile.analyses.asset_classes.estimation.fitting import Fitting
from fractile.analyses.asset_classes.estimation.sizes import size_label
from fractile.analyses.asset_classes.options import AssetOptions
from fractile.core.sample import Sample
from fractile.engine.assets.search import NEARLY
from fractile.engine.errors import Fix
from fractile.text import Text, listed, percent_text, say, say_n, sentences


def passed_over(fitting: Fitting) -> Iterator[Text]:
    choice = fitting.choice
    for size, reason in fitting.passed_over.items():
        label = size_label(size)
        if reason == "unconverged":
            yield say(
                "The model of {size} was passed over: its chains were too slow to converge.",
                size=label,
            )
        elif reason == "small":
            yield say(
                "The model of {size} was passed over: a class holds only {share:.1%}.",
                size=label,
                share=choice.smallest_class(size),
            )
        elif reason == "tie":
            yield say(
                "The model of {size} was passed over: a simpler one is within {tie:g} of its BIC.",
                size=label,
                tie=TIE,
            )
        else:
            yield say(
                "The model of {size} was passed over: it fits no better once clustering is "
                "allowed for (design effect {effect:.2f}).",
                size=label,
                effect=choice.clustering,
            )


def warn_of_choice(sample: Sample, assessment: Assessment) -> None:
    fitting = assessment.fitting
    _warn_of_passed(sample, fitting)
    _warn_of_size(sample, fitting)
    _warn_of_rivals(sample, assessment)


def _warn_of_passed(sample: Sample, fitting: Fitting) -> None:
    if unconverged := [s for s, why in fitting.passed_over.items() if why == "unconverged"]:
        classes, traits = unconverged[0]
        sample.warn(
            sentences(*passed_over(fitting)),
            Fix(
                say("See a quick fit of {size}", size=size_label(unconverged[0])),
                options={"classes": [classes], "traits": [traits], "method": "em"},
            ),
        )
    elif fitting.passed_over:
        sample.note(sentences(*passed_over(fitting)))
    close = [
        size_label(size)
        for size, mode in fitting.compared.items()
        if size != fitting.size
        and size not in fitting.passed_over
        and mode.bic < fitting.mode.bic + 2 * NEARLY
    ]
    if close:
        sample.note(
            say(
                "BIC is within {gap:g} of the chosen model's with {models}, so the number of "
                "classes is not certain.",
                gap=2 * NEARLY,
                models=listed(close),
            )
        )


def _warn_of_size(sample: Sample, fitting: Fitting) -> None:
    best, choice = fitting.size, fitting.choice
    tried = {classes for classes, _ in fitting.compared}
    if simpler := fitting.unasked:
        sample.warn(
            say(
                "A simpler model ({simpler}) has a lower BIC than this one ({size}). The extra "
                "parts may be slices of one continuous scale.",
                simpler=size_label(simpler),
                size=size_label(best),
            ),
            Fix(
                say("Fit the simpler model"),
                options={"classes": [simpler[0]], "traits": [simpler[1]]},
            ),
        )
    elif not choice.useful and (simpler := choice.more_useful(best)):
        sample.warn(
            say(
                "Plain BIC ignores clustering, and accepts classes under {share:.0%}. Allowing for "
                "both points to {simpler}. To do so, change {option}.",
                share=SMALLEST_USEFUL,
                simpler=size_label(simpler),
                option=AssetOptions.called("choice"),
            ),
            Fix(say("Allow for clustering and class size"), options={"choice": "useful"}),
        )
    elif len(tried) > 1 and best[0] == max(tried) < 10:
        more = list(range(best[0], min(best[0] + 3, 10) + 1))
        sample.warn(
            say(
                "BIC is lowest at {classes} classes, the most that were fitted, so more may fit "
                "better. In a large survey, extra classes often absorb items that go together by "
                "definition.",
                classes=best[0],
            ),
            Fix(
                say("Compare {fewest} to {most} classes", fewest=more[0], most=more[-1]),
                options={"classes": more},
            ),
        )


def _warn_of_rivals(sample: Sample, assessment: Assessment) -> None:
    fitting, rivals = assessment.fitting, assessment.rivals[1:]
    if not rivals:
        return
    farthest = max(rivals, key=lambda rival: rival.moved)
    found = sentences(
        say_n(
            "{count} other solution with as many classes fits nearly as well.",
            "{count} other solutions with as many classes fit nearly as well.",
            len(rivals),
        ),
        say(
            "One puts {moved:.0%} in another class, and has shares of {shares}.",
            moved=farthest.moved,
            shares=listed([percent_text(share) for share in farthest.shares], 10),
        ),
    )
    draws = fitting.sampled[0] if fitting.sampled and fitting.sampled[1].reached else None
    if draws and draws.origins > len(rivals):
        sample.note(sentences(found, say("Chains that started from each came to agree.")))
    elif draws and draws.origins + draws.slight > len(rivals):
        sample.note(found)
    else:
        sample.warn(
            sentences(
                found,
                say("The intervals may not allow for this. Fewer classes are usually steadier."),
            )
        )
