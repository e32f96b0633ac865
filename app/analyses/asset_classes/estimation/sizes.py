"""Which numbers of classes and traits the data can support."""

from itertools import product

from fractile.analyses.asset_classes.options import AssetOptions
from fractile.core.sample import Sample
from fractile.engine.assets.em import Size
from fractile.engine.assets.model import Items
from fractile.engine.errors import InputError
from fractile.text import Text, listed, say, say_n, sentences

_MOST_PARAMETERS = 2000
_MOST_STORED = 100_000_000  # numbers, over all draws of all chains


def size_label(size: Size) -> Text:
    if size[1] == 2:
        return say_n("{count} class with two traits", "{count} classes with two traits", size[0])
    return say_n("{count} class", "{count} classes", size[0])


def supported_sizes(
    sample: Sample, options: AssetOptions, items: Items
) -> tuple[list[Size], list[Text]]:
    """The sizes to fit. If the data support none, the smallest, with a doubt."""
    asked = sorted(
        set(product(options.classes, options.traits)), key=lambda s: items.parameter_count(*s)
    )
    _refuse_too_large(options, items, asked[-1])
    households = sample.domain().observations
    most = items.most_parameters(households)
    able = [size for size in asked if items.parameter_count(*size) <= most]
    if able == asked:
        return sorted(able), []
    reason = say_n(
        "{count} household and {items} items can determine one parameter at most.",
        "{count} households and {items} items can determine {most} parameters at most.",
        households,
        items=len(items),
        most=most,
    )
    if able:
        dropped = [size_label(size) for size in asked if size not in able]
        left = say_n(
            "This model was not fitted: {models}.",
            "These models were not fitted: {models}.",
            len(dropped),
            models=listed(dropped),
        )
        sample.note(sentences(left, reason))
        return sorted(able), []
    doubt = sentences(
        say(
            "The model ({size}) has {parameters} parameters.",
            size=size_label(asked[0]),
            parameters=items.parameter_count(*asked[0]),
        ),
        reason,
        say(
            "The result comes mostly from the prior. Add items or households, or ask for fewer "
            "classes."
        ),
    )
    return asked[:1], [doubt]


def _refuse_too_large(options: AssetOptions, items: Items, size: Size) -> None:
    largest = items.parameter_count(*size)
    if largest > _MOST_PARAMETERS:
        raise InputError(
            say(
                "The largest model ({size}) has {parameters} parameters for these items, and the "
                "limit is {most}. Merge levels, drop items or ask for fewer classes.",
                size=size_label(size),
                parameters=largest,
                most=_MOST_PARAMETERS,
            )
        )
    per_draw = max(largest, 300 * max(options.classes))  # relabelling keeps class probabilities
    stored = per_draw * options.chains * (options.warmup + (options.draws or 0))
    if options.method == "mcmc" and stored > _MOST_STORED:
        raise InputError(
            say(
                "Sampling at this length would need {memory:.0f} GB of memory. Ask for fewer "
                "chains, draws or warm-up iterations.",
                memory=stored / 3e7,
            )
        )
