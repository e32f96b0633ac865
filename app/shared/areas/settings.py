"""Options that both maps declare alike: benchmarking, reliability and targeting."""

from typing import Annotated, Literal

from pydantic import Field

from fractile.core.options import Option

EVERYWHERE = "all"
"""The value of `benchmark` that makes all areas one region."""

BenchmarkMethodOption = Annotated[
    Literal["ratio", "additive", "complement", "mse"],
    Option(
        "Benchmark by",
        "How a region's areas share the adjustment. Rates always stay between 0 and 100%.",
        advanced=True,
        choices={
            "ratio": "One ratio for all",
            "additive": "One amount for all",
            "complement": "One ratio for the non-poor",
            "mse": "More for less certain areas",
        },
    ),
]
CvLimit = Annotated[
    float,
    Option(
        "Unreliable above a CV of",
        "An estimate is marked if its error is more than this share of it.",
        advanced=True,
    ),
    Field(gt=0, le=2),
]
WidthLimit = Annotated[
    float,
    Option(
        "Reliable within a width of",
        "A rate whose interval is no wider is not marked for its CV. 0.05 is 5 points.",
        advanced=True,
    ),
    Field(ge=0, le=1),
]
TargetAbove = Annotated[
    float | None,
    Option(
        "Targeting: chance of being above",
        "A level to compare each area with, such as 0.3 for a rate of 30%.",
        advanced=True,
        placeholder="The estimate for all areas",
    ),
]
TargetPoorest = Annotated[
    Annotated[int, Field(ge=1)] | None,
    Option(
        "Targeting: chance of being among the poorest",
        "How many areas a programme can reach.",
        advanced=True,
        placeholder="A fifth of the areas",
    ),
]
