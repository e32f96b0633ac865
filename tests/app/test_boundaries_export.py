"""Estimates joined to boundaries, in each format, and boundaries read from a GeoPackage."""

import json
import re
import shutil
import sqlite3
import struct
import subprocess
import zipfile
from contextlib import closing
from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
import pytest
import shapefile

from fractile import Census, InputError, Poverty, PovertyMap
from fractile.engine.parallel import stream
from fractile.files.boundaries.geopackage import geopackage_content
from fractile.files.boundaries.layers import Feature, Layer
from fractile.files.boundaries.reading import layer_names, read_boundaries, read_layer
from fractile.files.boundaries.spellings import near_spellings
from fractile.files.boundaries.systems import CoordinateSystem, from_definition, from_name
from fractile.files.writing.outputs import OutputFolder
from fractile.results.storage import from_values, to_values
from fractile.running.map_export import FORMATS, check_map_export, map_formats, write_map

needs_gdal = pytest.mark.skipif(not shutil.which("ogrinfo"), reason="GDAL is not installed")
AREAS = ["Ñuble", "Москва", "O'Higgins", "São Tomé", "=Five", "Six"]
DRAWN = ["Six", "Москва", "Lake", "Ñuble", "O'Higgins", "São Tomé", "=Five", "Ñuble"]
LEFT = 500_000.123456789


def square(x, y, side):
    return [[x, y], [x + side, y], [x + side, y + side], [x, y + side], [x, y]]


def write_boundaries(path, names=DRAWN, code=32633):
    """Squares in a row, each with a hole that runs the same way as its outer ring."""
    features = [
        {
            "type": "Feature",
            "properties": {
                "name": name,
                "place": at * 7 + 3,
                "population": "own",
                "administrative_level_1": "a",
                "administrative_level_2": None if at else 0.25,
                "код_района": "007",
            },
            "geometry": {
                "type": "Polygon",
                "coordinates": [square(LEFT + 100 * at, 0, 100), square(LEFT + 100 * at + 9, 9, 1)],
            },
        }
        for at, name in enumerate(names)
    ]
    crs = {"type": "name", "properties": {"name": f"urn:ogc:def:crs:EPSG::{code}"}}
    path.write_text(json.dumps({"type": "FeatureCollection", "crs": crs, "features": features}))
    return path


def mapped(path, style=None, bootstrap=0, **census):
    area = np.arange(1200) // 200
    income = stream(1).lognormal(area / 5, 0.5)
    data = pl.DataFrame({"area": [AREAS[at] for at in area], "y": income, "half": area // 3})
    return PovertyMap(
        welfare="y",
        covariates=[],
        area="area",
        regions=["half"],
        census=Census(file=data, boundaries=path, **census),
        errors="normal",
        line=[1.2, 2],
        indicators=["headcount", "mean"],
        bootstrap=bootstrap,
        cv_limit=0.15,
        map=style or {},
    ).run(data, workers=1)


def exported(result, folder, formats=FORMATS, inputs=(), **more):
    with OutputFolder(folder, inputs) as outputs:
        return " ".join(note.text for note in write_map(result, list(formats), outputs, **more))


def moved(path):
    return {"options": {"census": {"boundaries": path}}}


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("map")
    result = mapped(write_boundaries(folder / "given.geojson"), bootstrap=10)
    result = from_values(json.loads(json.dumps(to_values(result))))
    rows = result.tables["estimates"].frame.filter(statistic="headcount", line=1.2)
    return result, folder, exported(result, folder), {r["subject"]: r for r in rows.to_dicts()}


def turns(ring):
    x, y = (np.array(ring) - ring[0]).T
    return np.sign(x[:-1] @ y[1:] - x[1:] @ y[:-1])


def from_geojson(folder):
    document = json.loads((folder / "areas.geojson").read_bytes())
    assert document["crs"]["properties"]["name"].endswith("EPSG::32633")
    return [(f["properties"], f["geometry"]["coordinates"]) for f in document["features"]]


def from_geopackage(folder):
    with closing(sqlite3.connect(folder / "areas.gpkg")) as database:
        assert database.execute("SELECT srs_id FROM gpkg_contents").fetchall() == [(32633,)]
        database.row_factory = sqlite3.Row
        rows = list(map(dict, database.execute("SELECT * FROM areas")))
    for row in rows:
        assert struct.unpack_from("<BIIBII", row["geom"], 40) == (1, 6, 1, 1, 3, 2)
    starts = (62, 146)  # of each ring's five points
    return [
        (row, [np.frombuffer(row["geom"], "<f8", 10, at).reshape(5, 2).tolist() for at in starts])
        for row in rows
    ]


def from_shapefile(folder):
    assert "UTM_Zone_33N" in (folder / "areas.prj").read_text()
    with shapefile.Reader(folder / "areas.shp") as reader:
        return [
            (each.record.as_dict(), np.split(np.array(each.shape.points), each.shape.parts[1:]))
            for each in reader.iterShapeRecords()
        ]


@pytest.mark.parametrize("read", [from_geojson, from_geopackage, from_shapefile])
def test_each_polygon_has_its_own_fields_geometry_and_estimates(made, read):
    result, folder, _, truth = made
    short = read is from_shapefile
    se, mark, why = (
        ("headco_se", "headco_unr", "headco_why")
        if short
        else ("headcount_se", "headcount_unreliable", "headcount_reason")
    )
    words = result.tables["estimates"].columns["unreliable_reason"].words
    assert {row["unreliable"] for row in truth.values()} == {True, False}
    for at, (name, (fields, (outer, hole))) in enumerate(zip(DRAWN, read(folder), strict=True)):
        assert (fields["name"], fields["place"], fields["population"]) == (name, at * 7 + 3, "own")
        assert fields["код_р" if short else "код_района"] == "007"
        assert min(x for x, _ in outer) == LEFT + 100 * at
        assert (turns(outer), turns(hole)) == ((-1, 1) if short else (1, -1))
        if name == "Lake":
            assert fields["headcount"] is None and fields[mark] is None
            continue
        own = truth[name]
        assert (fields["headcount"], fields[se]) == pytest.approx(
            (own["estimate"], own["se"]), 1e-9
        )
        assert fields[mark] == own["unreliable"]
        assert (fields[why] or None) == words.get(own["unreliable_reason"])
        assert fields["poor"] == pytest.approx(200 * own["estimate"])
        assert fields["headc2" if short else "headcount_2"] > own["estimate"]


def test_every_changed_name_is_told_and_explained(made):
    _, folder, notes, _ = made
    assert "'population_1'" in notes and "'administrative_level_2' = 'administ_1'" in notes
    key = pl.read_csv(folder / "areas-fields.csv")
    assert key.filter(field="headcount_2").row(0)[1:] == ("Head count at 2", "headc2")
    assert key["shapefile_field"].is_unique().all()


def gdal(*arguments):
    done = subprocess.run(list(map(str, arguments)), capture_output=True, encoding="utf-8")
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


@needs_gdal
@pytest.mark.parametrize("kind", FORMATS)
def test_gdal_finds_the_right_values_on_the_right_polygons(made, kind):
    _, folder, _, truth = made
    head, *features = gdal("ogrinfo", "-ro", "-al", folder / f"areas.{kind}").split("OGRFeature")
    assert 'ID["EPSG",32633]' in head
    for at, (name, text) in enumerate(zip(DRAWN, features, strict=True)):
        assert f"name (String) = {name}\n" in text
        value = re.search(r"headcount \(Real\) = (.*)", text)[1]
        if name == "Lake":
            assert value == "(null)"
        else:
            assert float(value) == pytest.approx(truth[name]["estimate"], 1e-9)
        rings = re.findall(r"\(([^()]+)\)", re.search(r"POLYGON .*", text)[0])
        assert len(rings) == 2 and ")),((" not in text  # a hole, and not a second polygon
        left = min(float(point.split()[0]) for point in rings[0].split(","))
        assert left == pytest.approx(LEFT + 100 * at, abs=1e-6)


@needs_gdal
@pytest.mark.parametrize(("driver", "given"), [("GPKG", "a.gpkg"), ("ESRI Shapefile", "a.shp")])
def test_a_national_grid_and_heights_pass_from_gdal_and_back(made, tmp_path, driver, given):
    source, path = write_boundaries(tmp_path / "a.json", code=31287), tmp_path / given
    options = ["-select", "name", "-dim", "XYZ", *["-lco", "ENCODING=UTF-8"] * (driver != "GPKG")]
    gdal("ogr2ogr", "-f", driver, *options, path, source)
    assert exported(made[0], tmp_path, **moved(path)) == ""
    for kind in FORMATS:
        text = gdal("ogrinfo", "-ro", "-al", tmp_path / f"areas.{kind}")
        assert "MGI / Austria Lambert" in text and "POLYGON Z" in text and "Москва" in text


@needs_gdal
@pytest.mark.parametrize("code", [4326, 4674, 3857, 3035, 25832, 31972, 31983, 32737])
def test_gdal_recognises_the_systems_that_are_defined_here(tmp_path, code):
    (tmp_path / "a.prj").write_text(CoordinateSystem("EPSG", code).defined())
    assert f"EPSG:{code}" in gdal("gdalsrsinfo", "-o", "epsg", tmp_path / "a.prj")


def test_systems_are_known_by_any_of_their_names():
    for name in ("EPSG:31287", "urn:ogc:def:crs:EPSG:6.6:31287", "http://x/crs/EPSG/0/31287"):
        assert from_name(name) == ("EPSG", 31287, "")
    assert from_name("urn:ogc:def:crs:OGC:1.3:CRS84").is_wgs84
    assert from_definition(CoordinateSystem("EPSG", 4326).defined()).is_wgs84
    inner = 'PROJCS["P",GEOGCS["W",AUTHORITY["EPSG","4326"]],UNIT["m",1,AUTHORITY["EPSG","9001"]]]'
    assert from_definition(inner) == ("", 0, inner)


def test_a_system_that_cannot_be_defined_is_told_and_no_earlier_one_stays(made, tmp_path):
    exported(made[0], tmp_path, ["shp"])
    path = write_boundaries(tmp_path / "a.json", code=31287)
    assert "EPSG:31287" in exported(made[0], tmp_path, ["shp"], **moved(path))
    assert (tmp_path / "areas.prj").read_text() == ""


def test_boundaries_are_never_replaced_and_may_be_reordered_but_not_lost(made, tmp_path):
    result, _, _, truth = made
    path = write_boundaries(tmp_path / "areas.geojson", DRAWN[::-1])
    before = path.read_bytes()
    assert "is an input" in exported(result, tmp_path, ["geojson"], [path], **moved(path))
    assert path.read_bytes() == before
    first = read_layer(tmp_path / "areas-result.geojson").features[0].fields
    assert first["headcount"] == truth[DRAWN[-1]]["estimate"]
    with pytest.raises(InputError, match="has changed"):
        exported(result, tmp_path, **moved(write_boundaries(path, DRAWN[1:])))


def test_a_result_stored_without_its_join_is_exported_alike(made, tmp_path):
    result, folder, *_ = made
    earlier = replace(result, figures={"map": result.figures["map"].changed(join=None)})
    exported(earlier, tmp_path, ["geojson"])
    assert (tmp_path / "areas.geojson").read_bytes() == (folder / "areas.geojson").read_bytes()


def test_what_cannot_be_exported_is_refused_beforehand(tmp_path):
    assert map_formats("GeoJSON, shp,shp") == ["geojson", "shp"]
    with pytest.raises(InputError, match="'kml' is not a format"):
        map_formats("gpkg,kml")
    bare = PovertyMap(welfare="y", covariates=[], area="a", line=1, census={"file": "c.csv"})
    for analysis, words in ((bare, "'boundaries'"), (Poverty(income="y", line=1), "no map")):
        with pytest.raises(InputError, match=words):
            check_map_export(analysis, ["gpkg"], OutputFolder(tmp_path))


def test_a_geopackage_of_several_layers_is_read_without_a_trace(tmp_path):
    fields = {"name": "Ñuble", "day": date(2020, 2, 29), "coast": True, "geom": 2.5, "FID": 9}
    layer = Layer([Feature(fields, [[np.array(square(1, 2, 3), float)]])], CoordinateSystem())
    path = tmp_path / "a #1 50%.gpkg"
    path.write_bytes(geopackage_content(layer, 'dis"tricts'))
    with closing(sqlite3.connect(path)) as database:
        database.execute("PRAGMA journal_mode = WAL")
        for name, kind in (("provinces", "POLYGON"), ("towns", "POINT")):
            row = name, "geom", kind, -1, 0, 0
            database.execute("INSERT INTO gpkg_geometry_columns VALUES (?, ?, ?, ?, ?, ?)", row)
        database.commit()
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        archive.write(path, "maps/a.gpkg")
    before = path.read_bytes()
    for each in (path, tmp_path / "all.zip"):
        assert layer_names(each) == ['dis"tricts', "provinces"]
        (feature,) = read_layer(each, layer='DIS"TRICTS').features
        assert fields.items() <= feature.fields.items()
        assert feature.polygons[0][0].tolist() == square(1, 2, 3)
    with pytest.raises(InputError, match="several layers") as refusal:
        mapped(path)
    assert refusal.value.fixes[1].options == {"census": {"boundary_layer": "provinces"}}
    with pytest.raises(InputError, match="Did you mean 'provinces'"):
        read_boundaries(path, layer="province")
    assert path.read_bytes() == before and len(list(tmp_path.iterdir())) == 2


def test_near_spellings_are_suggested_and_different_places_are_not():
    pairs = {
        "Sankt Pölten (Land)": "St. Poelten Land",
        "Accra": "Accra Metropolis",
        "Ga East": "Ga East Municipal",
        "Ga West": "West Ga",
        "Béni-Mellal": "BENI MELLAL",
        "Ward 12": None,
        "101": None,
        "Tamale": None,
    }
    theirs = ["Ward 13", "102", "Kumasi", *filter(None, reversed(pairs.values()))]
    found = near_spellings(list(pairs), theirs)
    assert [theirs[at] if at >= 0 else None for at in found] == list(pairs.values())


def test_a_near_spelling_joins_only_once_it_is_confirmed(tmp_path):
    names = ["Nuble", "Москва", "Ohiggins", "São Tomé", "=Five", "Six"]
    path = write_boundaries(tmp_path / "a.json", names)
    result = mapped(path)
    join = result.figures["map"].join
    assert dict(zip(join.unplaced, join.suggested, strict=True)) == {"Ñuble": 0, "O'Higgins": 2}
    assert np.isnan(result.figures["map"].shading.values[0])
    assert any("'Ñuble' = 'Nuble'" in note.text for note in result.warnings)
    matches = {"Ñuble": "Nuble", "Six": "=Five", "Atlantis": "Ohiggins"}
    result = mapped(path, boundary_matches=matches)
    drawn = result.figures["map"]
    assert [drawn.regions[at].name for at in (0, 4)] == ["Ñuble", "Six"]
    assert set(drawn.join.unplaced) == {"O'Higgins", "=Five"}
    assert any("not used" in note.text and "Atlantis" in note.text for note in result.warnings)
    assert "2 areas have no polygon" in exported(result, tmp_path, ["gpkg"])
    joined = [each.fields["area_name"] for each in read_layer(tmp_path / "areas.gpkg").features]
    assert joined == ["Ñuble", "Москва", None, "São Tomé", "Six", None]
    with pytest.raises(InputError, match="several areas"):
        mapped(path, boundary_matches={"Ñuble": "Nuble", "Six": "Nuble"})


def test_boundaries_in_which_every_name_has_a_suffix_can_still_be_matched(tmp_path):
    path = write_boundaries(tmp_path / "a.json", [f"{name} District" for name in AREAS])
    join = mapped(path).figures["map"].join
    assert [AREAS[at] for at in join.suggested] == list(join.unplaced)


def test_the_style_is_taken_from_the_options_and_what_it_cannot_find_is_told(tmp_path):
    path = write_boundaries(tmp_path / "a.json")
    result = mapped(path, {"statistic": "mean", "borders": "halv"})
    assert result.figures["map"].title == "Mean by area"
    assert any("Did you mean 'half'" in note.text for note in result.warnings)
    borders = result.figures["map"].changed(style={}).borders
    assert [(*borders.names, None)[at] for at in borders.members] == ["1", "0", None, *"0011"]
