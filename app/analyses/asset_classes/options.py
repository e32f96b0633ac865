"""The options of `asset-classes`."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from fractile.core.options import ONE_OR_MORE, Option, Options, Role
from fractile.data.spelling import folded
from fractile.engine.errors import InputError
from fractile.shared.classes.answers import Answer, answer, like_missing_code, plain
from fractile.text import say, say_n

FEWEST_ITEMS = 3
MOST_ITEMS = 120
MOST_STARTS = 500
_SAMPLING = {"method": ("mcmc",)}
_COUNT = re.compile(r"[<>≤≥=\s]*(\d{1,9})(\s*[-–]\s*\d+)?\s*(\+|or more|or fewer|or less)?")


def count_in(level: str) -> int | None:
    """The number that a level such as 'None', '2', '3–4' or '5 or more' starts from."""
    if folded(level) == "none":
        return 0
    found = _COUNT.fullmatch(folded(level))
    return int(found[1]) if found else None


def _answered(levels: Sequence[str]) -> list[str]:
    return [v for v in levels if answer(v) is not Answer.UNKNOWN and not like_missing_code(v)]


def _two_levels(levels: Sequence[str]) -> bool:
    """A stray code must not hide a binary item: the run names it."""
    return len(set(map(plain, _answered(levels[:100])))) <= 2


def _counts(levels: Sequence[str]) -> bool:
    """Codes that start high, such as 11, 12, 21, name kinds instead."""
    counts = set(map(count_in, _answered(levels[:100])))
    return None not in counts and bool(counts & {0, 1, 2})


def _any_levels(levels: Sequence[str]) -> bool:
    return True


def _items_in(values: Mapping[str, Any]) -> list[str]:
    return [name for kind in ("binary", "ordinal", "nominal") for name in values.get(kind) or ()]


class AssetOptions(Options):
    binary: Annotated[
        tuple[str, ...],
        ONE_OR_MORE,
        Option(
            "Binary",
            "Items with two answers, such as owning a radio.",
            Role.CATEGORY,
            list_name="Items",
            suits=_two_levels,
        ),
    ] = ()
    ordinal: Annotated[
        tuple[str, ...],
        ONE_OR_MORE,
        Option(
            "Ordinal",
            "Items whose levels run from poorest to richest, such as the number of bedrooms.",
            Role.CATEGORY,
            list_name="Items",
            suits=_counts,
        ),
    ] = ()
    nominal: Annotated[
        tuple[str, ...],
        ONE_OR_MORE,
        Option(
            "Nominal",
            "Items whose levels have no order, such as cooking fuel.",
            Role.CATEGORY,
            list_name="Items",
            suits=_any_levels,
        ),
    ] = ()
    order: Annotated[
        Mapping[str, tuple[str | int | float, ...]],
        Option(
            "Order of levels",
            "An item's levels, poorest first, where its codes don't give the order.",
            orders="ordinal",
        ),
    ] = {}
    classes: Annotated[
        tuple[Annotated[int, Field(ge=1, le=10)], ...],
        ONE_OR_MORE,
        Field(min_length=1),
        Option("Classes", "A number of classes, or several to compare."),
    ] = (1, 2, 3, 4, 5)
    choice: Annotated[
        Literal["bic", "useful"],
        Option(
            "Choose among them by",
            "Plain BIC asks for ever more classes in a large survey. The first choice corrects it "
            "for clustering, and passes over models with a class under 5%.",
            choices={"useful": "Fit, clustering and class size", "bic": "Fit alone (BIC)"},
            starts_as="useful",
        ),
    ] = "bic"
    traits: Annotated[
        tuple[Annotated[int, Field(ge=1, le=2)], ...],
        ONE_OR_MORE,
        Field(min_length=1),
        Option(
            "Traits",
            "Scales on which households differ within a class: 1, 2, or both to compare. Two "
            "take about ten times as long.",
            advanced=True,
        ),
    ] = (1,)
    method: Annotated[
        Literal["mcmc", "em"],
        Option(
            "Method",
            "Sampling gives the whole posterior. The quick fit takes seconds and uses the weights.",
            choices={"mcmc": "Bayesian sampling (MCMC)", "em": "Quick fit (EM)"},
        ),
    ] = "mcmc"
    profile: Annotated[
        tuple[str, ...],
        ONE_OR_MORE,
        Option("Describe classes by", "Other columns to summarise within each class.", Role.ANY),
    ] = ()
    ids: Annotated[
        tuple[str, ...],
        ONE_OR_MORE,
        Option("Household ids", "Columns to copy into the table of households.", Role.ANY, True),
    ] = ()
    model: Annotated[
        Path | None,
        Option(
            "Fitted model",
            "A saved model, or the result.json of an earlier run. These households are then "
            "scored with its items and classes, and nothing is fitted.",
            advanced=True,
            placeholder="Fit a new model",
            file_filter="Fitted models (*.json)",
        ),
    ] = None
    merge_below: Annotated[
        int,
        Field(ge=0),
        Option(
            "Merge rare levels below",
            "A level seen in fewer households than this joins its neighbour, if ordinal, or the "
            "next rarest, if nominal. 0 merges none.",
            advanced=True,
        ),
    ] = 0
    residual_item: Annotated[
        str | None,
        Option(
            "Residuals of",
            "The item whose latent residuals are drawn for single households.",
            advanced=True,
            placeholder="The item with most unusual answers",
            offers=_items_in,
        ),
    ] = None
    traces: Annotated[
        tuple[str, ...],
        ONE_OR_MORE,
        Option(
            "Traces of",
            "Items whose means, loadings and thresholds are traced.",
            advanced=True,
            shown_when=_SAMPLING,
            offers=_items_in,
        ),
    ] = ()
    starts: Annotated[
        int,
        Field(ge=1, le=MOST_STARTS),
        Option(
            "Starts",
            "Starting points for each number of classes. More also lengthen the search.",
            advanced=True,
        ),
    ] = 12
    chains: Annotated[
        int,
        Field(ge=1, le=32),
        Option("Chains", "Separate runs of the sampler.", advanced=True, shown_when=_SAMPLING),
    ] = 4
    warmup: Annotated[
        int,
        Field(ge=0, le=100_000),
        Option(
            "Warm-up",
            "Iterations of each chain that tune the sampler and are then discarded.",
            advanced=True,
            shown_when=_SAMPLING,
        ),
    ] = 120
    draws: Annotated[
        Annotated[int, Field(ge=10, le=100_000)] | None,
        Option(
            "Draws",
            "Draws kept from each chain. Left empty, 250 are added at a time until the chains "
            "converge, up to 1,500.",
            advanced=True,
            placeholder="Until converged",
            shown_when=_SAMPLING,
        ),
    ] = None
    prior_shares: Annotated[
        float,
        Field(ge=0.05, le=1000),
        Option("Prior for shares", "The parameter of their Dirichlet prior.", advanced=True),
    ] = 0.5
    prior_mean: Annotated[
        float,
        Field(ge=-3, le=3),
        Option("Prior mean", "The centre of the normal prior of class means.", advanced=True),
    ] = 0.0
    prior_variance: Annotated[
        float,
        Field(ge=0.01, le=100),
        Option(
            "Prior variance",
            "The variance of the normal prior of class means and loadings.",
            advanced=True,
        ),
    ] = 5.0

    @property
    def items(self) -> tuple[str, ...]:
        return (*self.binary, *self.ordinal, *self.nominal)

    @model_validator(mode="after")
    def _usable_items(self) -> Self:
        if self.model:
            return self
        for name in self.items:
            if self.items.count(name) > 1:
                raise InputError(
                    say(
                        "'{column}' is among the items twice. Give each item one kind.", column=name
                    )
                )
        if not FEWEST_ITEMS <= len(self.items) <= MOST_ITEMS:
            raise InputError(
                say_n(
                    "Pick {fewest} to {most} items (binary, ordinal or nominal); there is {count}.",
                    "Pick {fewest} to {most} items (binary, ordinal or nominal); there are "
                    "{count}.",
                    len(self.items),
                    fewest=FEWEST_ITEMS,
                    most=MOST_ITEMS,
                )
            )
        shown = [self.residual_item] if self.residual_item else []
        for key, names in (
            ("order", self.order),
            ("traces", self.traces),
            ("residual_item", shown),
        ):
            if strays := [name for name in names if name not in self.items]:
                raise InputError(
                    say(
                        "{option} names '{column}', which is not an item. Remove it there.",
                        option=self.called(key),
                        column=strays[0],
                    )
                )
        return self
