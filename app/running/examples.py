"""The simulated examples of every analysis."""

from collections.abc import Sequence
from pathlib import Path

from fractile import analyses
from fractile.core.demonstration import Example
from fractile.engine.errors import InputError
from fractile.files import save
from fractile.running.job import Job
from fractile.text import listed, say, sentences, suggestion

_SIMULATED = "The data are simulated; they describe no real place."  # not a message


def examples() -> dict[str, Example]:
    return {each.name: each for module in analyses.modules("examples") for each in module.EXAMPLES}


def find_example(name: str) -> Example:
    if name in analyses.REGISTRY:  # only its own package need be loaded
        own: Sequence[Example] = analyses.module_of(name, "examples").EXAMPLES
        known = {each.name: each for each in own}
    else:
        known = examples()
    if name not in known:
        every = say("The examples are {names}.", names=listed(known, len(known)))
        unknown = say("There is no example '{name}'.", name=name)
        raise InputError(sentences(unknown, suggestion(name, known) or every))
    return known[name]


def write_example(example: Example, folder: Path) -> Path:
    """Write the data and the analysis file into `folder`, and return the latter's path."""
    path = folder / f"{example.name}.toml"
    if path.exists() and _SIMULATED.encode() not in path.read_bytes():
        raise InputError(
            say(
                "{path} is an analysis file of your own, so it is not replaced. "
                "Write the example to another folder.",
                path=path,
            )
        )
    folder.mkdir(parents=True, exist_ok=True)
    if example.simulate:
        save(example.simulate(), folder / example.file)
    if example.write_others:
        example.write_others(folder)
    file = Path(example.file) if example.simulate else None
    job = Job(example.analysis, file, design=example.design, selection=example.selection)
    heading = f"# {example.description}\n# {_SIMULATED}\n"
    path.write_text(heading + job.to_toml(), encoding="utf-8")
    return path
