"""The options of `engel`."""

import re
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from fractile.analyses.engel.options.shape import may_be_households, may_be_table
from fractile.core.options import ONE_OR_MORE, Option, Options, Role
from fractile.data.dataset import Dataset
from fractile.engine.errors import InputError
from fractile.text import say

FAMILY_LABELS = {
    "lognormal": say("Lognormal"),
    "log-logistic": say("Log-logistic"),
    "pareto": say("Pareto"),
}
Distribution = Annotated[
    Literal["lognormal", "log-logistic", "pareto"],
    Option("Distribution", "The family that total spending follows.", choices=FAMILY_LABELS),
]
_HOUSEHOLDS = {"grouped": (False,)}


def _number_or_name(value: object) -> object:
    """A text box gives '5,000' as text."""
    whole = isinstance(value, str) and re.fullmatch(r"\d+|\d{1,3}(,\d{3})+", value.strip())
    return int(whole[0].replace(",", "")) if whole else value


class EngelOptions(Options):
    total: Annotated[
        str | None,
        Option(
            "Total spending",
            "Total spending or income. In a table of classes it is found by its name if left out.",
            Role.NUMBER,
        ),
    ] = None
    items: Annotated[
        tuple[str, ...],
        ONE_OR_MORE,
        Option(
            "Spending items",
            "Spending on each item. In a table of classes, leave this empty to take every item.",
            Role.NUMBER,
        ),
    ] = ()
    amounts: Annotated[
        Literal["per-household", "per-person"] | None,
        Option(
            "Amounts are",
            "Where the design counts people, a household's amounts are divided by its size.",
            choices={"per-household": "Per household", "per-person": "Per person already"},
            placeholder="Told from the data",
        ),
    ] = None
    grouped: Annotated[
        bool,
        Option(
            "Always read as a table",
            "Tick if the data hold the means of income classes, not households. A table with "
            "class labels such as 0-5% is recognised without it.",
        ),
    ] = False
    distribution: Annotated[
        Literal["observed", "lognormal", "log-logistic", "pareto"],
        Option(
            "Distribution of the total",
            "Household rows need no assumption about it. A table does, and by default is taken "
            "to be lognormal.",
            choices={"observed": "As in the data", **FAMILY_LABELS},
            starts_as="observed",
        ),
    ] = "lognormal"
    sample_size: Annotated[
        Annotated[int, Field(ge=10, le=10**10)] | str | None,
        BeforeValidator(_number_or_name),
        Option(
            "Sample size of a table",
            "The households behind each table, or the name of the row or column that counts them "
            "in each class. It gives a lower bound for the standard error.",
            placeholder="Unknown",
            shown_for=may_be_table,
        ),
    ] = None
    scatter: Annotated[
        float | None,
        Option(
            "Scatter about the curve",
            "The standard deviation of log spending on an item at a given total. With the sample "
            "size it gives an interval, for a simple random sample.",
            advanced=True,
            placeholder="Unknown",
            shown_for=may_be_table,
        ),
        Field(ge=0, le=3),
    ] = None
    subsample: Annotated[
        str | None,
        Option(
            "Subsample",
            "Tells apart the tables of independent subsamples, whose difference gives intervals.",
            Role.CATEGORY,
            advanced=True,
            shown_for=may_be_table,
        ),
    ] = None
    shares: Annotated[
        str | None,
        Option(
            "Class sizes",
            "In a table, the name of the row or column with each class's share of the population.",
            advanced=True,
            placeholder="From the weight or the labels",
            shown_for=may_be_table,
        ),
    ] = None
    classes: Annotated[
        tuple[str, ...],
        Option(
            "Class columns",
            "If classes run across the columns and their headings are not recognised, pick them.",
            Role.NUMBER,
            advanced=True,
            shown_for=may_be_table,
        ),
    ] = ()
    total_row: Annotated[
        str | None,
        Option(
            "Row of total spending",
            "If classes run across the columns, the label of the row that holds total spending.",
            advanced=True,
            placeholder="Found by its name",
            shown_for=may_be_table,
        ),
    ] = None
    fractiles: Annotated[
        int,
        Option(
            "Fractile classes",
            "How many classes to group households into, for plots and the class-based estimators.",
            advanced=True,
            shown_when=_HOUSEHOLDS,
            shown_for=may_be_households,
        ),
        Field(ge=2, le=100),
    ] = 10
    per: Annotated[
        str | None,
        Option(
            "Divide spending by",
            "Household size or adult equivalents, to put the total and the items per head.",
            Role.NUMBER,
            advanced=True,
            shown_when=_HOUSEHOLDS,
            shown_for=may_be_households,
        ),
    ] = None
    blank_is_zero: Annotated[
        bool,
        Option(
            "Blanks mean no purchase",
            "Otherwise a household is left out of each item that is blank for it.",
            advanced=True,
        ),
    ] = False
    budget_shares: Annotated[
        bool,
        Option(
            "Items are budget shares",
            "Tick if the items hold budget shares or percentages, not amounts.",
            advanced=True,
        ),
    ] = False
    items_in: Annotated[
        Literal["amounts", "proportions", "percent"] | None,
        Option(
            "Items are given in",
            "Settles whether items are amounts or shares of the total, and on which scale.",
            advanced=True,
            choices={
                "amounts": "Amounts",
                "proportions": "Proportions of the total",
                "percent": "Percent of the total",
            },
            placeholder="Told from the data",
        ),
    ] = None
    plot_items: Annotated[
        tuple[str, ...],
        ONE_OR_MORE,
        Option(
            "Items to plot",
            "Whose curves to draw. If empty, the largest and those with the extreme elasticities.",
            Role.NUMBER,
            advanced=True,
        ),
    ] = ()
    plot_group: Annotated[
        str | None,
        Option(
            "Group to plot",
            "Whose curves to draw, written as in the results.",
            advanced=True,
            placeholder="The first",
        ),
    ] = None

    @model_validator(mode="after")
    def _agree(self) -> Self:
        if self.scatter is not None and self.sample_size is None:
            raise InputError(
                say("The scatter needs a sample size. Give one, or clear the scatter.")
            )
        if self.total and self.total_row and self.total != self.total_row:
            raise InputError(say("Give the total spending or its row, not both."))
        if self.per and self.amounts == "per-person":
            raise InputError(
                say(
                    "Amounts that are per person already cannot be divided by '{name}'. Clear "
                    "{per} or {amounts}.",
                    name=self.per,
                    per=self.called("per"),
                    amounts=self.called("amounts"),
                )
            )
        if self.budget_shares and self.items_in == "amounts":
            raise InputError(
                say(
                    "Items cannot be both budget shares and amounts. Clear {shares} or {unit}.",
                    shares=self.called("budget_shares"),
                    unit=self.called("items_in"),
                )
            )
        return self

    def check_ready(self, data: Dataset) -> None:
        if not (self.total and self.items) and not may_be_table(data, self.changed()):
            raise InputError(self.what_to_pick())

    def what_to_pick(self) -> str:
        return say(
            "Pick {total}, and at least one item under {items}. If the data are a table of "
            "class means, tick {grouped}.",
            total=self.called("total"),
            items=self.called("items"),
            grouped=self.called("grouped"),
        )

    def columns(self) -> list[str]:
        """The total and the items may be rows of a table, so they are looked for as it is read."""
        return [*self.classes, *filter(None, (self.subsample, self.per))]
