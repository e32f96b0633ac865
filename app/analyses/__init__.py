"""The registry of analyses. docs/architecture.md describes the rooms that each package has."""

from importlib import import_module
from types import ModuleType

from fractile.core.analysis import Analysis
from fractile.engine.errors import InputError
from fractile.engine.progress import Progress
from fractile.text import listed, say, sentences, suggestion

REGISTRY = {  # not a message
    "consumption-classes": ("consumption_classes", "ConsumptionClasses"),
    "asset-classes": ("asset_classes", "AssetClasses"),
    "middle-class": ("middle_class", "MiddleClass"),
    "poverty": ("poverty", "Poverty"),
    "engel": ("engel", "Engel"),
    "poverty-map": ("poverty_map", "PovertyMap"),
    "area-map": ("area_map", "AreaMap"),
    "tabulate": ("tabulate", "Tabulate"),
    "middle-class-study": ("middle_class.study", "MiddleClassStudy"),
    "engel-bias": ("engel.study", "EngelBias"),
    "poverty-map-study": ("poverty_map.study", "PovertyMapStudy"),
}


def module_of(name: str, module: str) -> ModuleType:
    """The `examples` or `checks` of an analysis. A study's are those of the analysis it serves."""
    return import_module(f"{__name__}.{REGISTRY[name][0].partition('.')[0]}.{module}")


def find(name: str) -> type[Analysis]:
    if name not in REGISTRY:
        every = say("The analyses are {names}.", names=listed(REGISTRY, len(REGISTRY)))
        unknown = say("There is no analysis '{name}'.", name=name)
        raise InputError(sentences(unknown, suggestion(name, REGISTRY) or every))
    package, called = REGISTRY[name]
    declaration: type[Analysis] = getattr(import_module(f"{__name__}.{package}.analysis"), called)
    return declaration


def warm_up(progress: Progress) -> None:
    """Compile every analysis's kernels, or load them from the cache."""
    for name, _ in progress.each(list(REGISTRY)):
        find(name).warm_up()


def modules(module: str) -> list[ModuleType]:
    """That module of every package, once each."""
    return list(dict.fromkeys(module_of(name, module) for name in REGISTRY))
