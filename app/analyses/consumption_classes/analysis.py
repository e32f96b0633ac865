"""The options of `consumption-classes`."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from fractile.core.analysis import Analysis, Findings, Run
from fractile.core.options import ONE_OR_MORE, Option, Role
from fractile.core.sample import Sample
from fractile.engine.errors import Fix, InputError

MOST_GOODS = 100


class ConsumptionClasses(Analysis):
    """Classes of households, from a mixture of binomials for the number of goods they own."""

    name: ClassVar[str] = "consumption-classes"
    title: ClassVar[str] = "Consumption classes"
    question: ClassVar[str] = "Which classes does durable ownership reveal, and how large are they?"
    citations: ClassVar[tuple[str, ...]] = (
        "Maitra, S. (2022). Mixture models: Identifying consumption classes in "
        "post-liberalization India. York University, Toronto.",
        "Bolck, A., Croon, M. and Hagenaars, J. (2004). Estimating latent structure models with "
        "categorical variables: One-step versus three-step estimators. "
        "Political Analysis 12, 3–27.",
    )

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
    profile: Annotated[
        tuple[str, ...],
        ONE_OR_MORE,
        Option("Describe by class", "Other columns, such as spending or education.", Role.ANY),
    ] = ()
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
        if self.items and self.count:
            raise InputError("Give Goods owned ('items') or a Count of goods ('count'), not both.")
        if not self.items and not self.count:
            raise InputError("Pick the Goods owned ('items'): three or more ownership columns.")
        if self.count and not self.goods:
            raise InputError(f"Say in Goods counted ('goods') how many '{self.count}' is out of.")
        if self.count and self.owns:
            raise InputError("Values that mean owned ('owns') do not apply to a count. Clear them.")
        if self.items and self.goods not in (None, len(self.items)):
            raise InputError(
                f"Goods counted ('goods') is {self.goods}, but {len(self.items)} goods are picked. "
                "Clear it: it is only for a count."
            )
        if len(self.items) > MOST_GOODS:
            raise InputError(f"{len(self.items)} goods are picked; the limit is {MOST_GOODS}.")
        if twice := [name for name in self.items if self.items.count(name) > 1]:
            raise InputError(f"'{twice[0]}' is among the Goods owned twice. List it once.")
        return self

    @model_validator(mode="after")
    def _identified(self) -> Self:
        goods, most = self.goods_counted, (self.goods_counted + 1) // 2
        if self.classes == "auto":
            if most < 2:
                raise InputError("Pick at least three goods: fewer cannot tell two classes apart.")
        elif self.classes > most:
            raise InputError(
                f"{self.classes} classes are not identified: they need at least "
                f"{2 * self.classes - 1} goods (2 × classes − 1), or different classes would fit "
                f"equally well. With {goods}, the most is {most}. Ask for fewer, or add goods.",
                Fix(f"Fit {most}", options={"classes": most}),
            )
        return self

    @classmethod
    def warm_up(cls) -> None:
        from fractile.engine.consumption.search import warm_up

        warm_up()

    def compute(self, sample: Sample, run: Run) -> Findings:
        from fractile.analyses.consumption_classes.findings import findings

        return findings(self, sample, run)
