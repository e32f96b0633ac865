"""What each analysis supplies to show that it works: examples to try, and known results."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from fractile.core.analysis import Analysis
from fractile.core.design import Design
from fractile.core.sample import Selection
from fractile.data.dataset import Dataset


@dataclass(frozen=True)
class Example:
    """An analysis with simulated data. An analysis's first example takes the analysis's name."""

    name: str
    description: str
    analysis: Analysis  # any paths in it are relative to the example's folder
    simulate: Callable[[], Dataset] | None = None
    file: str = ""  # what to save the data as; the name says that they are simulated
    design: Design = field(default_factory=Design)
    selection: Selection = field(default_factory=Selection)
    write_others: Callable[[Path], None] | None = None  # a census or boundaries, into the folder


@dataclass(frozen=True)
class Check:
    """A known result, recomputed on this machine."""

    analysis: str
    quantity: str
    expected: float
    obtained: float
    tolerance: float  # absolute
    source: str  # where the expected value comes from

    @property
    def passed(self) -> bool:
        return bool(abs(self.obtained - self.expected) <= self.tolerance)
