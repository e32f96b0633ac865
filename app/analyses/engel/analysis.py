"""The options of `engel` and `engel-bias`."""

import re
from typing import Annotated, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from fractile.core.analysis import Analysis, Findings, Run
from fractile.core.options import ONE_OR_MORE, Option, Role
from fractile.core.sample import Sample
from fractile.engine.errors import InputError

CITATIONS = (
    "Iyengar, N. S. (1964). A consistent method of estimating the Engel curve from grouped survey "
    "data. Econometrica, 32(4), 591–618.",
)
FAMILY_WORDS = {"lognormal": "Lognormal", "log-logistic": "Log-logistic", "pareto": "Pareto"}
Distribution = Annotated[
    Literal["lognormal", "log-logistic", "pareto"],
    Option("Distribution", "The family that total spending follows.", choices=FAMILY_WORDS),
]
_HOUSEHOLDS = {"grouped": (False,)}


def _number_or_name(value: object) -> object:
    """A text box gives '5,000' as text."""
    whole = isinstance(value, str) and re.fullmatch(r"\d+|\d{1,3}(,\d{3})+", value.strip())
    return int(whole[0].replace(",", "")) if whole else value


class Engel(Analysis):
    """Engel elasticities from household rows or from a table of class means."""

    name: ClassVar[str] = "engel"
    title: ClassVar[str] = "Engel elasticities"
    question: ClassVar[str] = "How does spending on each item respond to income?"
    citations: ClassVar[tuple[str, ...]] = CITATIONS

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
            "Items",
            "Spending on each item. In a table of classes, leave this empty to take every item.",
            Role.NUMBER,
        ),
    ] = ()
    grouped: Annotated[
        bool,
        Option(
            "Always read as a table",
            "Tick if the data hold the means of income classes, not households. A table with "
            "class labels such as 0-5% is recognised without it.",
        ),
    ] = False
    distribution: Distribution = "lognormal"
    sample_size: Annotated[
        Annotated[int, Field(ge=10, le=10**10)] | str | None,
        BeforeValidator(_number_or_name),
        Option(
            "Sample size of a table",
            "The households behind each table, or the name of the row or column that counts them "
            "in each class. It gives a lower bound for the standard error.",
            placeholder="Unknown",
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
        ),
    ] = None
    shares: Annotated[
        str | None,
        Option(
            "Class sizes",
            "In a table, the name of the row or column with each class's share of people.",
            advanced=True,
            placeholder="From the weight or the labels",
        ),
    ] = None
    classes: Annotated[
        tuple[str, ...],
        Option(
            "Class columns",
            "If classes run across the columns and their headings are not recognised, pick them.",
            Role.NUMBER,
            advanced=True,
        ),
    ] = ()
    total_row: Annotated[
        str | None,
        Option(
            "Row of total spending",
            "If classes run across the columns, the label of the row that holds total spending.",
            advanced=True,
            placeholder="Found by its name",
        ),
    ] = None
    fractiles: Annotated[
        int,
        Option(
            "Fractile classes",
            "How many classes to group households into, for plots and the class-based estimators.",
            advanced=True,
            shown_when=_HOUSEHOLDS,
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
    plot_items: Annotated[
        tuple[str, ...],
        ONE_OR_MORE,
        Option(
            "Items to plot",
            "Whose curves to draw. If empty, up to five that span the range of elasticities.",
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
            raise InputError("The scatter needs a sample size. Give one, or clear the scatter.")
        if self.total and self.total_row and self.total != self.total_row:
            raise InputError("Give the total spending or its row, not both.")
        return self

    def columns(self) -> list[str]:
        """The total and the items may be rows of a table, so they are looked for as it is read."""
        return [*self.classes, *filter(None, (self.subsample, self.per))]

    @classmethod
    def warm_up(cls) -> None:
        from fractile.engine.engel.households import warm_up

        warm_up()

    def compute(self, sample: Sample, run: Run) -> Findings:
        from fractile.analyses.engel.findings import findings

        return findings(self, sample, run)
