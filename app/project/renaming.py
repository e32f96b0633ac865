"""Carrying a column's new name into the settings that speak of it."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, get_origin

from fractile.core.design import Design
from fractile.core.options import Option, Options, alternatives
from fractile.data.dataset import Dataset
from fractile.data.formulas.writing import with_names
from fractile.engine.errors import InputError
from fractile.prepare import Source, Step, step_from_values
from fractile.prepare.append import Append
from fractile.prepare.collapse import Collapse
from fractile.prepare.join import Join
from fractile.prepare.naming import Rename

Names = Mapping[str, str]  # old: new


def name_changes(before: Sequence[Step], after: Sequence[Step]) -> dict[str, str]:
    """What a column that the steps `before` gave one name is called by the steps `after`."""
    old, new = _final_names(before), _final_names(after)
    pairs = ((old.get(first, first), new.get(first, first)) for first in {**old, **new})
    return {was: now for was, now in pairs if was != now}


def _final_names(steps: Sequence[Step]) -> dict[str, str]:
    """By a column's first name. A later column may take a name that was given up."""
    names: dict[str, str] = {}
    for step in steps:
        if isinstance(step, Rename):
            first = next((k for k, now in names.items() if now == step.variable), step.variable)
            names[first] = step.to
    return names


def renamed_draft(
    settings: type[Options], draft: Mapping[str, Any], names: Names
) -> dict[str, Any]:
    """Columns are named by fields with a role, in conditions, and as the keys of tables."""
    changed = dict(draft)
    for name, option in settings.declared():
        if not (value := draft.get(name)) or option.own_table:  # that is of another file
            continue
        forms = alternatives(settings.model_fields[name].annotation)
        nested = [form for form in forms if isinstance(form, type) and issubclass(form, Options)]
        if _is_of_the_data(option, {**settings.defaults(), **draft}):
            changed[name] = _renamed(value, names)
        elif option.renaming:
            changed[name] = option.renaming(value, lambda given: _renamed(given, names))
        elif option.is_condition and isinstance(value, str):
            changed[name] = with_names(value, names)
        elif nested and isinstance(value, Mapping):
            changed[name] = renamed_draft(nested[0], value, names)
        elif isinstance(value, Mapping) and {dict, Mapping} & set(map(get_origin, forms)):
            changed[name] = {names.get(key, key): each for key, each in value.items()}
    return changed


def renamed_design(design: Design, before: Dataset, after: Dataset, names: Names) -> Design:
    """A pattern of replicate weights becomes a list, if it would otherwise match other columns."""
    draft = renamed_draft(Design, design.changed(), names)
    if design.calibration:  # crossed columns share a key
        draft["calibration"]["totals"] = {
            " / ".join(_renamed(key.split(" / "), names)) if key not in names else names[key]: total
            for key, total in design.changed()["calibration"]["totals"].items()
        }
    try:
        replicates = _renamed(design.replicate_columns(before), names)
    except InputError:  # it named none that could be lost
        return Design(**draft)
    with suppress(InputError):
        if (renamed := Design(**draft)).replicate_columns(after) == replicates:
            return renamed
    return Design(**draft | {"replicates": replicates})


def _is_of_the_data(option: Option, values: Mapping[str, Any]) -> bool:
    """A field with a role may yet pick from another file."""
    try:
        return bool(option.role) and not (option.offers and option.offers(values) is not None)
    except InputError:
        return False


def _renamed(value: Any, names: Names) -> Any:
    if isinstance(value, list | tuple):
        return [_renamed(each, names) for each in value]
    if not isinstance(value, str):
        return value
    folded = {old.casefold(): new for old, new in names.items()}  # as `Dataset.spelt_as` allows
    return names.get(value) or folded.get(value.casefold(), value)


def following_renames(
    before: Sequence[Step], after: Sequence[Step], files: Mapping[Source, Dataset]
) -> tuple[Step, ...]:
    """The steps `after`, where each that stood in `before` still reads the same columns."""
    places = {id(step): at for at, step in enumerate(before)}
    steps: list[Step] = []
    for step in after:
        names = name_changes(before[: places[id(step)]], steps) if id(step) in places else {}
        steps.append(_renamed_step(step, names, files) if names else step)
    return tuple(steps)


def _renamed_step(step: Step, names: Names, files: Mapping[Source, Dataset]) -> Step:
    values = renamed_draft(type(step), step.to_values(), names)
    for key in values.keys() & {"expression", "keep"}:
        values[key] = with_names(values[key], names)
    if "into" in values:
        values["into"] = names.get(values["into"], values["into"])
    if isinstance(step, Join) and tuple(values["keys"]) != step.keys:
        values["other_keys"] = step.other_keys or step.keys
    elif isinstance(step, Append):  # the second file keeps its own names
        paired = {name: step.rename.get(name, name) for name in files[step.sources()[0]].columns}
        now = {theirs: names.get(ours, ours) for theirs, ours in paired.items()}
        values["rename"] = {theirs: ours for theirs, ours in now.items() if theirs != ours}
    elif isinstance(step, Collapse):
        values["summaries"] = [
            each.changed()
            | {
                "variable": names.get(each.variable, each.variable),
                "where": with_names(each.where, names),
                "into": each.target if each.variable in names else each.into,
            }
            for each in step.summaries
        ]
    elif "values" in values:  # a label step's keys are codes
        values["values"] = step.to_values()["values"]
    return step_from_values(values)
