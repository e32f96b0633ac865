"""Using the classes that one analysis of a project found as the groups of another."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import count
from typing import Any

from fractile.data.dataset import Dataset
from fractile.data.formulas import FormulaError, columns_in
from fractile.engine.errors import InputError
from fractile.project.model import AnalysisEntry, Project, Settings
from fractile.results.classes import class_columns, with_classes
from fractile.running.job import FoundClasses, Job
from fractile.text import say

Offers = dict[str, Mapping[str, str]]  # as `Settings.classes`


def offered_classes(project: Project, entry: AnalysisEntry) -> Offers:
    """Those that the entry uses, and all that other analyses of its data have found."""
    offers = dict(entry.settings.classes)
    if (data := project.data_of(entry)) is None:
        return offers
    computed = entry.settings.selection.get("computed", ())
    taken = {name.casefold() for name in (*data.data.columns, *computed, *offers)}
    for source in project.analyses:
        if not source.result or source.data != entry.data or _rests_on(project, source, entry.key):
            continue
        for column in class_columns(source.result):
            if (offer := {"source": source.key, "column": column}) not in offers.values():
                stem = f"{source.analysis.partition('-')[0]}_class" if column == "class" else column
                names = (f"{stem}_{number}" if number > 1 else stem for number in count(1))
                name = next(each for each in names if each not in taken)
                taken.add(name)
                offers[name] = offer
    return offers


def _rests_on(project: Project, entry: AnalysisEntry, key: str) -> bool:
    sources = filter(None, (project.source_of(entry, name) for name in entry.settings.classes))
    return entry.key == key or any(_rests_on(project, source, key) for source in sources)


def using(settings: Settings, offers: Offers) -> Settings:
    """The settings with just those classes that their form names."""
    named = set(_names_in([settings.options, settings.selection])) if offers else set()
    return replace(settings, classes={n: each for n, each in offers.items() if n in named})


def _names_in(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        with suppress(FormulaError):
            yield from (name.casefold() for name in columns_in(value))
    elif isinstance(value, Mapping | list | tuple):
        for each in [*value, *value.values()] if isinstance(value, Mapping) else value:
            yield from _names_in(each)


def with_offers(project: Project, data: Dataset, offers: Offers) -> Dataset:
    """The data as a form lists their columns: classes first, labelled with their source."""
    for name, offer in offers.items():
        source = project.entries.get(offer["source"])
        if isinstance(source, AnalysisEntry) and source.result:
            with suppress(InputError):  # found on rows that have since changed
                data = with_classes(data, source.result, offer["column"], name)
                variable = data.variable(name)
                label = say("{place}: {message}", place=source.title, message=variable.label)
                data = data.with_column(data.column(name), replace(variable, label=label))
    first = [name for name in offers if name in data.columns]
    return (
        replace(data, frame=data.frame[list(dict.fromkeys([*first, *data.columns]))])
        if first
        else data
    )


def data_for(project: Project, entry: AnalysisEntry) -> Dataset | None:
    """The data to run on, with the stored classes. Raises `InputError` if those are not sound."""
    if (held := project.data_of(entry)) is None:
        return None
    data = held.data
    for name, offer in entry.settings.classes.items():
        source = _source(project, entry, name)
        if not (source.result and project.is_current(source)):
            raise InputError(
                say(
                    "'{name}' comes from {analysis}, which is out of date. Run that first.",
                    name=name,
                    analysis=source.title,
                )
            )
        data = with_classes(data, source.result, offer["column"], name)
    return data


def whole_job(project: Project, entry: AnalysisEntry) -> Job:
    """For an analysis file or a script: it finds the classes again, and styles the figures."""
    classes = []
    for name, offer in entry.settings.classes.items():
        job = whole_job(project, _source(project, entry, name))
        bare = Job(job.analysis, selection=job.selection, seed=job.seed, classes=job.classes)
        classes.append(FoundClasses(bare, offer["column"], name))
    styles = {
        name: style
        for name, option in entry.declaration.declared()
        if (style := entry.presentation.get(option.styles, {}).get("style")) is not None
    }
    settings = replace(entry.settings, options={**entry.settings.options, **styles})
    return replace(entry.job(project.data_of(entry), settings), classes=tuple(classes))


def _source(project: Project, entry: AnalysisEntry, name: str) -> AnalysisEntry:
    if source := project.source_of(entry, name):
        return source
    raise InputError(
        say("The analysis that found '{name}' was removed. Pick another column.", name=name)
    )
