"""The options of `engel` and `engel-bias`."""

import re
from typing import Annotated, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from fractile.analysis import Analysis, Findings, Run, Study
from fractile.engine.errors import InputError
from fractile.options import ONE_OR_MORE, Option, Role
from fractile.sample import Sample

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


class EngelBias(Study):
    """The bias of each estimator of the elasticity, in the limit and in simulated samples."""

    name: ClassVar[str] = "engel-bias"
    title: ClassVar[str] = "Bias of Engel elasticities"
    question: ClassVar[str] = "How far does grouping into classes mislead each estimator?"
    citations: ClassVar[tuple[str, ...]] = CITATIONS

    distribution: Distribution = "lognormal"
    inequality: Annotated[
        float,
        Option("Inequality λ", "As Engel elasticities reports it: the poorer half holds Φ(−λ)."),
        Field(ge=0.05, le=2),
    ] = 0.6
    gini: Annotated[
        float | None,
        Option("Gini", "If given, it sets the inequality in place of λ.", placeholder="From λ"),
        Field(ge=0.03, le=0.85),
    ] = None
    classes: Annotated[
        tuple[Annotated[int, Field(ge=2, le=100)], ...],
        ONE_OR_MORE,
        Option("Numbers of classes", "Each gives a table of that many equal classes."),
        Field(min_length=1, max_length=6),
    ] = (5, 10)
    shares: Annotated[
        tuple[Annotated[float, Field(gt=0)], ...],
        Option(
            "Your own classes",
            "The sizes of unequal classes, poorest first, such as 5; 15; 30; 30; 15; 5.",
            advanced=True,
            placeholder="None",
        ),
        Field(max_length=100),
    ] = ()
    elasticities: Annotated[
        tuple[Annotated[float, Field(ge=-5, le=5)], ...],
        ONE_OR_MORE,
        Option("True elasticities", "The elasticities to try."),
        Field(min_length=1, max_length=20),
    ] = (-1.0, -0.5, 0.5, 1.0, 1.5, 2.0, 3.0)
    sample_size: Annotated[
        int, Option("Sample size", "Households in each simulated sample."), Field(ge=100, le=10**6)
    ] = 2000
    replicates: Annotated[
        int,
        Option("Samples", "How many samples to simulate; 0 gives the limits alone."),
        Field(ge=0, le=100_000),
    ] = 300
    scatter: Annotated[
        float,
        Option(
            "Scatter about the curve",
            "The standard deviation of log spending on an item at a given total.",
            advanced=True,
        ),
        Field(ge=0, le=3),
    ] = 0.5
    zero_share: Annotated[
        float,
        Option("Share who buy none", "The chance of no purchase, from 0 to 0.95.", advanced=True),
        Field(ge=0, le=0.95),
    ] = 0.0
    cluster_size: Annotated[
        int,
        Option("Households in a cluster", "1 gives a simple random sample.", advanced=True),
        Field(ge=1, le=1000),
    ] = 1
    cluster_correlation: Annotated[
        float,
        Option(
            "Correlation within clusters",
            "Of the total, the scatter and the decision to buy, each on the normal scale.",
            advanced=True,
        ),
        Field(ge=0, le=0.95),
    ] = 0.2

    @model_validator(mode="after")
    def _agree(self) -> Self:
        if len(self.shares) == 1:
            raise InputError("Give the sizes of at least two classes of your own, or none.")
        if self.shares and min(self.shares) < 1e-4 * sum(self.shares):
            raise InputError("Each of your own classes must hold at least 0.01% of the people.")
        if self.sample_size < 2 * self.cluster_size:
            raise InputError("The sample must hold at least two clusters. Make them smaller.")
        if self.replicates == 1:
            raise InputError("One sample shows no variance. Ask for more samples, or for 0.")
        return self

    @classmethod
    def warm_up(cls) -> None:
        Engel.warm_up()

    def study(self, run: Run) -> Findings:
        from fractile.analyses.engel.study import findings

        return findings(self, run)
