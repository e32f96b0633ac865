"""Recorded steps that prepare data. They replay from an analysis file and never alter a source."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from fractile.data.dataset import Dataset
from fractile.engine.errors import InputError
from fractile.engine.progress import Progress
from fractile.options import Options


class Step(Options):
    name: ClassVar[str]  # the value of `step` in an analysis file
    title: ClassVar[str]

    def apply(self, data: Dataset, progress: Progress) -> Dataset:
        raise NotImplementedError

    def describe(self) -> str:
        raise NotImplementedError

    def to_values(self) -> dict[str, Any]:
        return {"step": self.name, **self.changed()}


STEPS: dict[str, type[Step]] = {}


def step_from_values(values: Mapping[str, Any]) -> Step:
    rest = dict(values)
    name = rest.pop("step", None)
    if name not in STEPS:
        raise InputError(f"There is no step '{name}'.")
    return STEPS[name](**rest)


def apply_steps(data: Dataset, steps: Sequence[Step], progress: Progress | None = None) -> Dataset:
    for step, part in (progress or Progress()).each(steps):
        data = step.apply(data, part)
    return data
