"""Recorded steps that prepare data. They replay from an analysis file and never alter a source."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from fractile.data.dataset import Dataset
from fractile.engine.errors import InputError
from fractile.engine.progress import Progress
from fractile.files import as_dataset
from fractile.prepare.append import Append
from fractile.prepare.change_type import ChangeType
from fractile.prepare.collapse import Collapse
from fractile.prepare.join import Join
from fractile.prepare.naming import Relabel, Rename
from fractile.prepare.recode import Recode
from fractile.prepare.simple import Compute, DeclareMissing, Filter
from fractile.prepare.step import Fetch, Source, Step, read_source
from fractile.text import joined, say, sentences, suggestion

if TYPE_CHECKING:
    from fractile.files import Data

__all__ = ["STEPS", "Fetch", "Source", "Step", "apply_steps", "read_source", "step_from_values"]

STEPS: dict[str, type[Step]] = {
    step.name: step
    for step in (
        *(Rename, Relabel, DeclareMissing, ChangeType, Recode, Compute),
        *(Filter, Join, Append, Collapse),
    )
}


def step_from_values(values: Mapping[str, Any]) -> Step:
    """The step that `Step.to_values` wrote, or a [[steps]] table describes."""
    known = say("The steps are: {steps}.", steps=joined(", ", STEPS))
    if not isinstance(values, Mapping) or not isinstance(name := values.get("step"), str):
        fault = say(
            'Each step must say what it is, as in step = "filter", but one is {step}.',
            step=repr(values),
        )
        raise InputError(sentences(fault, known))
    if name not in STEPS:
        fault = say("There is no step '{name}'.", name=name)
        raise InputError(sentences(fault, suggestion(name, STEPS) or known))
    with _blamed_on(STEPS[name].title):
        return STEPS[name](**{str(key): value for key, value in values.items() if key != "step"})


def apply_steps(
    data: "Data",
    steps: Sequence[Step | Mapping[str, Any]],
    progress: Progress | None = None,
    fetch: Fetch = read_source,
    *,
    first: int = 1,
) -> Dataset:
    """Carry out steps in order on a Dataset, a file or a frame. `fetch` gets second files.

    Errors count the steps from `first`.
    """
    ready = []
    for number, step in enumerate(steps, first):
        with _blamed_on(say("Step {number}", number=number)):
            ready.append((number, step if isinstance(step, Step) else step_from_values(step)))
    prepared = as_dataset(data)
    for (number, step), part in (progress or Progress()).each(ready):
        with _blamed_on(say("Step {number} ({step})", number=number, step=step.describe())):
            prepared = step.apply(prepared, part, fetch)
    return prepared


@contextmanager
def _blamed_on(place: str) -> Iterator[None]:
    """Say where an error arose. Its fixes are dropped: they change an analysis, not a step."""
    try:
        yield
    except InputError as error:
        raise InputError(say("{place}: {message}", place=place, message=error.message)) from None
