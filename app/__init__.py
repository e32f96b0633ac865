"""Fractile: household-survey statistics with design-based errors.

The names in `__all__` are the public interface. They load on first use, so importing is quick.
"""

import os
from importlib import import_module
from typing import TYPE_CHECKING

from platformdirs import user_cache_path

from fractile.core.version import VERSION

if TYPE_CHECKING:
    from fractile.analyses.area_map.analysis import AreaMap
    from fractile.analyses.asset_classes.analysis import AssetClasses
    from fractile.analyses.consumption_classes.analysis import ConsumptionClasses
    from fractile.analyses.engel.analysis import Engel
    from fractile.analyses.engel.study.analysis import EngelBias
    from fractile.analyses.middle_class.analysis import MiddleClass
    from fractile.analyses.middle_class.study.analysis import MiddleClassStudy
    from fractile.analyses.poverty.analysis import Poverty
    from fractile.analyses.poverty_map.analysis import PovertyMap
    from fractile.analyses.poverty_map.options import Census
    from fractile.analyses.poverty_map.study.analysis import PovertyMapStudy
    from fractile.analyses.tabulate.analysis import Tabulate
    from fractile.core.design import Design
    from fractile.data.dataset import Dataset
    from fractile.engine.errors import InputError
    from fractile.files import read, save
    from fractile.prepare import apply_steps
    from fractile.results.classes import with_classes
    from fractile.results.result import Result
    from fractile.running.job import load_job

__version__ = VERSION
__all__ = [
    "AreaMap",
    "AssetClasses",
    "Census",
    "ConsumptionClasses",
    "Dataset",
    "Design",
    "Engel",
    "EngelBias",
    "InputError",
    "MiddleClass",
    "MiddleClassStudy",
    "Poverty",
    "PovertyMap",
    "PovertyMapStudy",
    "Result",
    "Tabulate",
    "apply_steps",
    "load_job",
    "read",
    "save",
    "with_classes",
]

_HOMES = {  # not a message
    "Census": "analyses.poverty_map.options",
    "Dataset": "data.dataset",
    "Design": "core.design",
    "InputError": "engine.errors",
    "Result": "results.result",
    "apply_steps": "prepare",
    "load_job": "running.job",
    "read": "files",
    "save": "files",
    "with_classes": "results.classes",
}

# The program's own folder may be read-only, and numba reads this only as it is imported.
os.environ.setdefault("NUMBA_CACHE_DIR", str(user_cache_path("Fractile", False) / VERSION))


def __getattr__(name: str) -> object:
    if name in _HOMES:
        return getattr(import_module(f"fractile.{_HOMES[name]}"), name)
    if name in __all__:
        registry = import_module("fractile.analyses")
        return next(registry.find(key) for key, entry in registry.REGISTRY.items() if name in entry)
    raise AttributeError(f"module 'fractile' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
