"""Coordinate systems. GeoJSON names one by a code, a shapefile defines it, a GeoPackage does both.

Coordinates are never converted. Codes and definitions are passed on as they came, and the
commonest codes are defined here, for a shapefile made from GeoJSON.
"""

import re
from typing import NamedTuple


class CoordinateSystem(NamedTuple):
    """With neither a code nor a definition, it is unknown."""

    authority: str = ""
    code: int = 0
    definition: str = ""  # well-known text

    @property
    def known(self) -> bool:
        return bool(self.authority or self.definition)

    @property
    def is_wgs84(self) -> bool:
        return self[:2] == WGS84[:2]

    def defined(self) -> str:
        return self.definition or (_definition(self.code) if self.authority == "EPSG" else "")


WGS84 = CoordinateSystem("EPSG", 4326)

_CODE = re.compile(r"(?i)\b(EPSG|ESRI)(?::+|/)(?:[\d.]*[:/])?(\d{1,8})$")
_OWN_CODE = re.compile(r'(?:AUTHORITY|ID)\["(EPSG|ESRI)",\s*"?(\d{1,8})"?\]\s*\]$')
_PLAIN_WGS84 = re.compile(
    r'GEOGCS\["(GCS_WGS_1984|WGS 84)",DATUM\["(D_)?WGS_1984",[^]]*\]+,PRIMEM\["Greenwich",0[.0]*\],'
    r'UNIT\["[Dd]egree",[\d.]+\]\]'
)


def from_name(name: str) -> CoordinateSystem:
    """Such as urn:ogc:def:crs:EPSG::31287, or a whole definition."""
    if name.upper().endswith(("CRS84", "CRS:84")):
        return WGS84
    if found := _CODE.search(name):
        return CoordinateSystem(found[1].upper(), int(found[2]))
    return from_definition(name) if "[" in name else CoordinateSystem()


def from_definition(text: str) -> CoordinateSystem:
    text = text.strip("\ufeff\0 \t\r\n")
    if found := _OWN_CODE.search(text):
        return CoordinateSystem(found[1], int(found[2]), text)
    if _PLAIN_WGS84.fullmatch(text):
        return WGS84._replace(definition=text)
    return CoordinateSystem(definition=text)


_GRS80 = '"GRS_1980",6378137.0,298.257222101'
# By the code of the geographic system: ESRI's names for it and its datum, and the ellipsoid.
_DATUMS = {
    4326: ("WGS_1984", "WGS_1984", '"WGS_1984",6378137.0,298.257223563'),
    4258: ("ETRS_1989", "ETRS_1989", _GRS80),
    4269: ("North_American_1983", "North_American_1983", _GRS80),
    4674: ("SIRGAS_2000", "SIRGAS_2000", _GRS80),
}
# The codes of a run of UTM zones, what to take off for the zone, its geographic system and half.
_ZONES = (
    (range(32601, 32661), 32600, 4326, "N"),
    (range(32701, 32761), 32700, 4326, "S"),
    (range(25828, 25838), 25800, 4258, "N"),
    (range(31965, 31977), 31954, 4674, "N"),
    (range(31977, 31986), 31960, 4674, "S"),
)


def _geographic(code: int) -> str:
    name, datum, ellipsoid = _DATUMS[code]
    return (  # not a message
        f'GEOGCS["GCS_{name}",DATUM["D_{datum}",SPHEROID[{ellipsoid}]],PRIMEM["Greenwich",0.0],'
        'UNIT["Degree",0.0174532925199433]]'
    )


def _projected(name: str, base: int, method: str, **parameters: float) -> str:
    listed = "".join(f'PARAMETER["{k}",{float(v)}],' for k, v in parameters.items())
    return f'PROJCS["{name}",{_geographic(base)},PROJECTION["{method}"],{listed}UNIT["Meter",1.0]]'


def _definition(code: int) -> str:
    if code in _DATUMS:
        return _geographic(code)
    for codes, offset, base, half in _ZONES:
        if code in codes:
            return _projected(
                f"{_DATUMS[base][0]}_UTM_Zone_{code - offset}{half}",
                base,
                "Transverse_Mercator",
                False_Easting=500_000,
                False_Northing=10_000_000 if half == "S" else 0,
                Central_Meridian=6 * (code - offset) - 183,
                Scale_Factor=0.9996,
                Latitude_Of_Origin=0,
            )
    if code == 3857:
        return _projected(
            "WGS_1984_Web_Mercator_Auxiliary_Sphere",
            4326,
            "Mercator_Auxiliary_Sphere",
            False_Easting=0,
            False_Northing=0,
            Central_Meridian=0,
            Standard_Parallel_1=0,
            Auxiliary_Sphere_Type=0,
        )
    if code == 3035:
        return _projected(
            "ETRS_1989_LAEA",
            4258,
            "Lambert_Azimuthal_Equal_Area",
            False_Easting=4_321_000,
            False_Northing=3_210_000,
            Central_Meridian=10,
            Latitude_Of_Origin=52,
        )
    return ""
