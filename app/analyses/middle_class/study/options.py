"""The options of `middle-class-study`."""

from typing import Annotated

from pydantic import Field

from fractile.analyses.middle_class.options import BASES, Basis
from fractile.core.options import ONE_OR_MORE, Option, Options


class MiddleClassStudyOptions(Options):
    definitions: Annotated[
        tuple[Basis, ...],
        ONE_OR_MORE,
        Option("Definitions", "Each is studied with its usual bounds.", choices=BASES),
        Field(min_length=1),
    ] = ("median", "mean", "quantile")
    sizes: Annotated[
        tuple[Annotated[int, Field(ge=20, le=1_000_000)], ...],
        ONE_OR_MORE,
        Option("Sample sizes", "How many incomes each simulated sample holds."),
        Field(min_length=1, max_length=12),
    ] = (101, 201, 501, 1001)
    samples: Annotated[
        int,
        Option("Samples", "How many samples of each size. The paper draws 9,999."),
        Field(ge=10, le=100_000),
    ] = 2000
    rounding: Annotated[
        float,
        Option(
            "Rounding unit",
            "What heaped incomes are rounded to. Their median is 24,000.",
            advanced=True,
        ),
        Field(ge=10, le=10_000),
    ] = 1000
    heaped_sizes: Annotated[
        tuple[Annotated[int, Field(ge=20, le=1_000_000)], ...],
        ONE_OR_MORE,
        Option(
            "Sizes of heaped samples",
            "Rounding does most harm in large samples. Empty leaves this part out.",
            advanced=True,
        ),
        Field(max_length=12),
    ] = (1000, 50_000)
    bootstrap: Annotated[
        int,
        Option(
            "Bootstrap replicates",
            "Also measure the coverage of bootstrap-t intervals, which takes far longer.",
            advanced=True,
        ),
        Field(ge=0, le=9_999),
    ] = 0
