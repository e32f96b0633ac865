"""The options of `poverty-map`: [options] and [census]."""

from fractile.analyses.poverty_map.options.census import Census
from fractile.analyses.poverty_map.options.model import PovertyMapOptions

__all__ = ["Census", "PovertyMapOptions"]
