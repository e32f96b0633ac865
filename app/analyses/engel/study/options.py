"""The options of `engel-bias`."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from fractile.analyses.engel.options import Distribution
from fractile.core.options import ONE_OR_MORE, Option, Options
from fractile.engine.errors import InputError
from fractile.text import say


class EngelBiasOptions(Options):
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
            raise InputError(say("Give the sizes of at least two classes of your own, or none."))
        if self.shares and min(self.shares) < 1e-4 * sum(self.shares):
            raise InputError(
                say("Each of your own classes must hold at least 0.01% of the people.")
            )
        if self.sample_size < 2 * self.cluster_size:
            raise InputError(say("The sample must hold at least two clusters. Make them smaller."))
        if self.replicates == 1:
            raise InputError(say("One sample shows no variance. Ask for more samples, or for 0."))
        return self
