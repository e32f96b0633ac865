"""Warnings that the classes may be made by the model, by one good, or afresh in each group."""

import numpy as np

from fractile.analyses.consumption_classes.estimation.classes import ConsumptionEstimates
from fractile.analyses.consumption_classes.estimation.doubts import Doubts
from fractile.analyses.consumption_classes.options import ConsumptionOptions
from fractile.analyses.consumption_classes.text.labels import group_name
from fractile.core.sample import Sample
from fractile.engine.errors import Fix
from fractile.text import listed, percent_text, say, say_n, sentences

_OTHER_ANSWER, _DECISIVE = 0.05, 0.15  # changes in a share
_OTHER_CLASS = 0.25  # a change in a class's mean goods, over the mean gap between classes


def warn_of_doubts(
    sample: Sample, options: ConsumptionOptions, found: ConsumptionEstimates, doubts: Doubts
) -> None:
    _own_classes(sample, options, found)
    if found.classes > 1 and doubts.smooth and doubts.smooth.wins:
        sample.warn(
            say(
                "One smooth scale, with no classes, fits better than any number of classes (its "
                "BIC is lower by {gain:.1f}). Read the classes as bands of that scale: their "
                "number and sizes are not facts about the population.",
                gain=doubts.smooth.mixture_bic - doubts.smooth.bic,
            )
        )
    _unequal_goods(sample, options, found, doubts)
    _decisive_good(sample, options, found, doubts)


def _unequal_goods(
    sample: Sample, options: ConsumptionOptions, found: ConsumptionEstimates, doubts: Doubts
) -> None:
    """Only a note where the binomial classes fit the counts and hardly move with the goods."""
    if not (rasch := doubts.rasch):
        return
    shares, errors = found.whole.chosen.statistics.share[:2]
    if (
        rasch.classes == found.classes
        and (np.abs(rasch.shares - shares) < np.fmax(_OTHER_ANSWER, 2 * errors)).all()
    ):
        return
    steady = doubts.without is not None and (np.abs(doubts.without - shares) < _OTHER_ANSWER).all()
    fits = found.whole.criteria[found.classes - 1].p >= 0.05
    (sample.note if steady and fits else sample.warn)(
        sentences(
            say("Some goods are much commoner than others, which the binomial model ignores."),
            say_n(
                "The Rasch model allows for that, and finds {count} class ({shares}).",
                "The Rasch model allows for that, and finds {count} classes ({shares}).",
                rasch.classes,
                shares=listed(map(percent_text, rasch.shares), rasch.classes),
            ),
            say("All groups pooled.") if len(found.shown) > 1 else None,
            say("Choose it under {option}.", option=options.called("model")),
        ),
        Fix(say("Use the Rasch model"), options={"model": "rasch"}),
    )


def _decisive_good(
    sample: Sample, options: ConsumptionOptions, found: ConsumptionEstimates, doubts: Doubts
) -> None:
    if doubts.without is None:
        return
    shares, errors = found.whole.chosen.statistics.share[:2]
    moves = np.abs(doubts.without - shares)
    moves = np.where(moves > np.maximum(_DECISIVE, 3 * errors), moves, 0)
    if not moves.any():
        return
    good, k = divmod(int(moves.argmax()), found.classes)
    sample.warn(
        say(
            "One good decides the classes' sizes: without '{column}', class {number} holds "
            "{without:.1%} rather than {share:.1%}. The intervals do not allow for the choice of "
            "goods.",
            column=options.items[good],
            number=k + 1,
            without=doubts.without[good, k],
            share=shares[k],
        )
    )


def _own_classes(sample: Sample, options: ConsumptionOptions, found: ConsumptionEstimates) -> None:
    """A warning where a class is plainly another thing in another group; otherwise a note."""
    if len(found.groups) < 3 or found.classes == 1:
        return
    groups = found.fitted
    means = np.array([group.chosen.statistics.mean_goods[0] for group in groups])
    spans = np.ptp(means, axis=0)
    k = int(spans.argmax())
    text = say(
        "Each group has classes of its own, so their sizes cannot be compared: class {number} owns "
        "{least:.1f} goods in {low} and {most:.1f} in {high}. To compare them, turn on {option}.",
        number=k + 1,
        least=means[:, k].min(),
        low=group_name(groups[int(means[:, k].argmin())].label),
        most=means[:, k].max(),
        high=group_name(groups[int(means[:, k].argmax())].label),
        option=options.called("common_classes"),
    )
    (sample.warn if spans[k] > _OTHER_CLASS * np.diff(means).mean() else sample.note)(
        text, Fix(say("Use the same classes in every group"), options={"common_classes": True})
    )
