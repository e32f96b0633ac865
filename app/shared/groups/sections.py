"""The order of a result's sections."""

from collections.abc import Iterable, Sequence
from itertools import chain

from fractile.results.figures import Figure
from fractile.results.tables import Table


def in_sections(sections: Sequence[str], *parts: Iterable[Table | Figure]) -> list[Table | Figure]:
    """The parts by section, and otherwise as they come."""
    return sorted(chain(*parts), key=lambda part: sections.index(part.section))
