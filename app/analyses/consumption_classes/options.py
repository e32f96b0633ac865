"""The options of `consumption-classes`."""

from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from fractile.core.options import ONE_OR_MORE, Option, Options, Role
from fractile.engine.errors import Fix, InputError
from fractile.shared.classes.names import fit_classes_label
from fractile.shared.groups.rounds import RoundColumn, RoundOrder
from fractile.text import say, say_n, sentences, suggestion

MOST_GOODS = 100


def _renamed_goods(sets: object, renamed: Callable[[Any], Any]) -> object:
    return {name: renamed(own) for name, own in sets.items()} if isinstance(sets, dict) else sets


class ConsumptionOptions(Options):
    items: Annotated[
        tuple[str, ...],
        ONE_OR_MORE,
        Option("Goods owned", "One column for each good, saying whether it is owned.", Role.BINARY),
    ] = ()
    classes: Annotated[
        Annotated[int, Field(ge=1)] | Literal["auto"],
        Option(
            "Classes",
            "How many classes to fit, or auto to let BIC choose.",
            placeholder="auto",
        ),
    ] = "auto"
    model: Annotated[
        Literal["binomial", "rasch", "auto"],
        Option(
            "Model",
            "The Rasch model lets some goods be commoner than others, and uses households with "
            "missing answers.",
            choices={
                "binomial": "Goods alike (binomial)",
                "rasch": "Goods differ (Rasch)",
                "auto": "Whichever fits better",
            },
            starts_as="auto",
        ),
    ] = "binomial"
    common_classes: Annotated[
        bool,
        Option(
            "Same classes in every group",
            "Groups and rounds share one set of classes, so that their sizes can be compared.",
            starts_as=True,
        ),
    ] = False
    rounds: RoundColumn = None
    round_order: RoundOrder = ()
    profile: Annotated[
        tuple[str, ...],
        ONE_OR_MORE,
        Option("Describe by class", "Other columns, such as spending or education.", Role.ANY),
    ] = ()
    sets: Annotated[
        dict[str, Annotated[tuple[str, ...], ONE_OR_MORE, Field(min_length=1)]],
        Option(
            "Sets of goods",
            "Kinds of goods to describe by class, each with a name.",
            advanced=True,
            placeholder="Transport = bicycle, car; Media = radio, tv",
            renaming=_renamed_goods,
        ),
    ] = Field(default_factory=dict)
    owns: Annotated[
        tuple[int | float | bool | str, ...],
        ONE_OR_MORE,
        Option(
            "Values that mean owned",
            "Needed only where the codes and labels do not say, as with unlabelled 1 and 2.",
            advanced=True,
            placeholder="1, Yes, Y or True",
        ),
    ] = ()
    count: Annotated[
        str | None,
        Option(
            "Count of goods",
            "In place of Goods owned: one column that already holds the number owned.",
            Role.NUMBER,
            advanced=True,
        ),
    ] = None
    goods: Annotated[
        Annotated[int, Field(ge=1, le=MOST_GOODS)] | None,
        Option("Goods counted", "How many goods that count is out of.", advanced=True),
    ] = None
    ids: Annotated[
        tuple[str, ...],
        ONE_OR_MORE,
        Option("Household ids", "Columns to save with each row's class.", Role.ANY, advanced=True),
    ] = ()
    assignments: Annotated[
        int,
        Option(
            "Random assignments",
            "How often to assign households to classes at random, for the profiles.",
            advanced=True,
        ),
        Field(ge=0, le=10_000),
    ] = 100
    starts: Annotated[
        int,
        Option("Random starts", "Starting points for each number of classes.", advanced=True),
        Field(ge=1, le=10_000),
    ] = 20
    bootstrap: Annotated[
        int,
        Option(
            "Bootstrap test replicates",
            "Test each number of classes against one more. 199 is usual; 0 skips the test.",
            advanced=True,
        ),
        Field(ge=0, le=100_000),
    ] = 0

    @property
    def goods_counted(self) -> int:
        return self.goods or len(self.items)

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        items, count, goods = map(self.called, ("items", "count", "goods"))
        if self.items and self.count:
            raise InputError(
                say("Give {items} or {counted}, not both.", items=items, counted=count)
            )
        if not self.items and not self.count:
            raise InputError(
                say("Pick three or more ownership columns for {option}.", option=items)
            )
        if self.count and not self.goods:
            raise InputError(
                say(
                    "Say in {option} how many '{column}' is out of.",
                    option=goods,
                    column=self.count,
                )
            )
        if self.count and self.owns:
            raise InputError(
                say("Clear {option}, which is not for a count.", option=self.called("owns"))
            )
        if self.items and self.goods not in (None, len(self.items)):
            raise InputError(
                say_n(
                    "{option} is {given}, but {count} good is picked. Clear it: it is only for a "
                    "count.",
                    "{option} is {given}, but {count} goods are picked. Clear it: it is only for a "
                    "count.",
                    len(self.items),
                    option=goods,
                    given=self.goods,
                )
            )
        if len(self.items) > MOST_GOODS:
            raise InputError(
                say(
                    "{picked} goods are picked; the limit is {most}.",
                    picked=len(self.items),
                    most=MOST_GOODS,
                )
            )
        if twice := [name for name in self.items if self.items.count(name) > 1]:
            raise InputError(
                say("'{column}' is among the goods twice. List it once.", column=twice[0])
            )
        return self

    @model_validator(mode="after")
    def _single_goods(self) -> Self:
        if self.count and self.model == "rasch":
            raise InputError(
                say(
                    "The Rasch model needs each good, not their count. Pick them under {option}.",
                    option=self.called("items"),
                ),
                Fix(say("Use the binomial model"), options={"model": "binomial"}),
            )
        for name, members in self.sets.items():
            if strange := [each for each in members if each not in self.items]:
                fault = say(
                    "The set '{name}' has '{column}', which is not in {option}.",
                    name=name,
                    column=strange[0],
                    option=self.called("items"),
                )
                raise InputError(sentences(fault, suggestion(strange[0], self.items)))
        return self

    def without(self, good: str) -> dict[str, object]:
        """The options that take a good out."""
        rest: dict[str, object] = {"items": [name for name in self.items if name != good]}
        sets = {name: [each for each in own if each != good] for name, own in self.sets.items()}
        return rest | ({"sets": sets} if sets else {})

    @model_validator(mode="after")
    def _identified(self) -> Self:
        goods, most = self.goods_counted, (self.goods_counted + 1) // 2
        if self.classes == "auto":
            if most < 2:
                raise InputError(
                    say("Pick at least three goods: fewer cannot tell two classes apart.")
                )
        elif self.classes > most:
            fault = say(
                "{classes} classes are not identified: they need at least {needed} goods "
                "(2 × classes − 1), or different classes would fit equally well.",
                classes=self.classes,
                needed=2 * self.classes - 1,
            )
            remedy = say_n(
                "With {count} good, the most is {most}. Ask for fewer, or add goods.",
                "With {count} goods, the most is {most}. Ask for fewer, or add goods.",
                goods,
                most=most,
            )
            raise InputError(
                sentences(fault, remedy), Fix(fit_classes_label(most), options={"classes": most})
            )
        return self
