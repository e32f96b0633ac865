"""The registry of analyses. Each package has `declaration`, `examples` and `checks` modules."""

from importlib import import_module
from types import ModuleType

from fractile.analysis import Analysis
from fractile.engine.errors import InputError
from fractile.engine.progress import Progress
from fractile.options import nearest

REGISTRY = {
    "consumption-classes": ("consumption_classes", "ConsumptionClasses"),
    "asset-classes": ("asset_classes", "AssetClasses"),
    "middle-class": ("middle_class", "MiddleClass"),
    "poverty": ("poverty", "Poverty"),
    "engel": ("engel", "Engel"),
    "poverty-map": ("poverty_map", "PovertyMap"),
    "middle-class-study": ("middle_class", "MiddleClassStudy"),
    "engel-bias": ("engel", "EngelBias"),
    "poverty-map-study": ("poverty_map", "PovertyMapStudy"),
}


def module_of(name: str, module: str) -> ModuleType:
    """One of the modules in the package of the analysis called `name`."""
    if name not in REGISTRY:
        advice = nearest(name, REGISTRY) or f" The analyses are: {', '.join(REGISTRY)}."
        raise InputError(f"There is no analysis '{name}'.{advice}")
    return import_module(f"{__name__}.{REGISTRY[name][0]}.{module}")


def find(name: str) -> type[Analysis]:
    declaration: type[Analysis] = getattr(module_of(name, "declaration"), REGISTRY[name][1])
    return declaration


def warm_up(progress: Progress) -> None:
    """Compile every analysis's kernels, or load them from the cache."""
    for name, _ in progress.each(list(REGISTRY)):
        find(name).warm_up()


def modules(module: str) -> list[ModuleType]:
    """That module of every package, once each."""
    return list(dict.fromkeys(module_of(name, module) for name in REGISTRY))
