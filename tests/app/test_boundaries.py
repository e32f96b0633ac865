"""Boundaries from GeoJSON and shapefiles, and how they meet the census's areas."""

import gzip
import json
import zipfile

import numpy as np
import polars as pl
import pytest
import shapefile

from fractile import Census, Dataset, InputError, PovertyMap
from fractile.data.dataset import Variable
from fractile.engine.parallel import stream
from fractile.files.boundaries.reading import field_names, read_boundaries


def square(x, size=1.0):
    return [[x, 0], [x, size], [x + size, size], [x + size, 0], [x, 0]]


def write_geojson(path, properties, encoding="utf-8"):
    features = [
        {
            "type": "Feature",
            "properties": own,
            "geometry": {"type": "Polygon", "coordinates": [square(x)]},
        }
        for x, own in enumerate(properties)
    ]
    document = {"type": "FeatureCollection", "features": features}
    path.write_text(json.dumps(document, ensure_ascii=False), encoding)
    return path


def write_shapefile(path, encoding):
    with shapefile.Writer(str(path), encoding=encoding) as writer:
        writer.field("name", "C")
        writer.field("code", "N")
        writer.poly([square(500_000, 4000), square(501_000, 1000)[::-1]])
        writer.record("Région", 7)
        writer.null()
        writer.record("Sea", 8)
    return path


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_geojson_in_any_encoding(tmp_path, encoding):
    path = write_geojson(
        tmp_path / "a.geojson", [{"name": "Région", "code": 1.0}, {"code": "01"}], encoding
    )
    found = read_boundaries(path)
    assert found.fields == {"name": ["Région", ""], "code": ["1", "01"]}
    assert found.degrees
    assert found.rings[1][0] == pytest.approx(np.array(square(1)), abs=1e-3)


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_shapefile_loose_or_zipped(tmp_path, encoding):
    loose = write_shapefile(tmp_path / "a.b.shp", encoding)
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for part in tmp_path.glob("a.b.*"):
            archive.write(part, f"maps/{part.name}")
    for found in map(read_boundaries, (loose, tmp_path / "all.zip")):
        assert found.fields == {"name": ["Région"], "code": ["7"]}
        assert [len(ring) for ring in found.rings[0]] == [5, 5]
        assert not found.degrees


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.geojson", "", "damaged"),
        ("a.geojson", '{"type": "FeatureCollection", "features": [{"geom', "damaged"),
        ("a.geojson", "[1, 2]", "damaged"),
        ("a.geojson", '{"type": "FeatureCollection", "features": []}', "no polygons"),
        ("a.json", '{"type": "Topology"}', "TopoJSON"),
        ("a.gpkg", "SQLite format 3", "GeoPackage"),
        ("a.zip", "PK damaged", "damaged"),
        ("a.zip", "text", "damaged"),
        ("a.shp", "text", r"a\.dbf, which is missing"),
        ("a.shp", None, "cannot be opened"),
    ],
)
def test_bad_files_are_named(tmp_path, name, content, words):
    if content is not None:
        (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=words):
        field_names(tmp_path / name)


def test_a_truncated_shapefile_is_named(tmp_path):
    path = write_shapefile(tmp_path / "a.shp", "utf-8")
    path.write_bytes(path.read_bytes()[:150])
    with pytest.raises(InputError, match=r"a\.shp is damaged"):
        read_boundaries(path)


def mapped(path, key=None, names=(), **more):
    area = np.arange(200) // 10 % (len(names) or 20) + 1
    frame = pl.DataFrame({"area": area, "y": stream(1).lognormal(area / 20, 0.4)})
    labels = {str(code): name for code, name in enumerate(names, 1)}
    data = Dataset(frame, {"area": Variable(value_labels=labels)})
    census = Census(file=data, boundaries=path, **{"boundary_key": key} | more)
    options = {"errors": "normal", "bootstrap": 0, "indicators": "mean"}
    return PovertyMap(welfare="y", covariates=[], area="area", census=census, **options).run(data)


def test_features_find_their_areas_and_strays_are_named(tmp_path):
    codes = [*range(19, 0, -1), 5, 99]
    result = mapped(
        write_geojson(tmp_path / "a.json", [{"n": "x", "id": f"{c:02}"} for c in codes])
    )
    drawn, table = (
        result.figures["map"],
        dict(result.tables["areas"].frame["area", "estimate"].rows()),
    )
    assert [region.name for region in drawn.regions] == [*map(str, codes[:19]), "99"]
    assert drawn.shadings[0].values[:19] == tuple(table[str(code)] for code in codes[:19])
    assert np.isnan(drawn.shadings[0].values[19])
    assert len(drawn.regions[codes.index(5)].rings) == 2
    assert any("lacks '20'" in note.text for note in result.warnings)


def test_a_doubtful_key_is_never_guessed(tmp_path):
    path = write_geojson(
        tmp_path / "a.json", [{"fid": k, "code": 21 - k, "n": "x"} for k in range(1, 21)]
    )
    for key, words in ((None, "Several fields"), ("cod", "Did you mean 'code'"), ("n", "has 'x'")):
        with pytest.raises(InputError, match=words):
            mapped(path, key)


NAMES = ["Центр", "Дельта", "Побережье", "Равнина", "Холмы", "Озеро"]


def write_names(path, encoding, driver=0):
    with shapefile.Writer(str(path), encoding=encoding) as writer:
        writer.field("name", "C")
        for x, name in enumerate(NAMES):
            writer.poly([square(x)])
            writer.record(name)
    table = bytearray(path.with_suffix(".dbf").read_bytes())
    table[29] = driver
    path.with_suffix(".dbf").write_bytes(table)
    return path


@pytest.mark.parametrize(("encoding", "driver"), [("cp1251", 0xC9), ("cp866", 0x26), ("cp1251", 0)])
def test_a_shapefiles_code_page_is_stated_in_its_table_or_guessed(tmp_path, encoding, driver):
    found = read_boundaries(write_names(tmp_path / "a.shp", encoding, driver))
    assert found.fields["name"] == NAMES
    assert found.assumed_encoding == (None if driver else encoding)


def test_a_wrong_guess_names_the_encoding_which_can_be_set(tmp_path):
    path = write_names(tmp_path / "a.shp", "koi8-r")
    with pytest.raises(InputError, match="'boundary_encoding'"):
        mapped(path, names=NAMES)
    assert drawn_at(mapped(path, names=NAMES, boundary_encoding="koi8-r"))["Дельта"] == [1]


def test_companions_in_another_letter_case_and_chosen_by_mistake(tmp_path):
    path = write_names(tmp_path / "Map.shp", "utf-8")
    table = path.with_suffix(".dbf").rename(tmp_path / "MAP.Dbf")
    assert read_boundaries(path).fields == read_boundaries(table).fields == {"name": NAMES}


def test_geojson_packed_in_lines_or_in_cyrillic(tmp_path):
    loose = write_geojson(tmp_path / "a.geojson", [{"name": name} for name in NAMES])
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(loose, "maps/A.GeoJSON")
        for other in ("__MACOSX/maps/._A.GeoJSON", "metadata.json", "readme.txt"):
            archive.writestr(other, "{}")
    (tmp_path / "a.json.gz").write_bytes(gzip.compress(loose.read_bytes()))
    features = json.loads(loose.read_bytes())["features"]
    (tmp_path / "lines.json").write_text("".join(json.dumps(each) + "\n" for each in features))
    write_geojson(tmp_path / "old.json", [{"name": name} for name in NAMES], "cp1251")
    for name in ("a.zip", "a.json.gz", "lines.json", "old.json"):
        assert read_boundaries(tmp_path / name).fields == {"name": NAMES}, name
        assert drawn_at(mapped(tmp_path / name, names=NAMES))["Дельта"] == [1]


@pytest.mark.parametrize(
    ("members", "words"), [(["a.json", "b.json"], "several layers"), (["a.kml"], "but only a.kml")]
)
def test_an_archive_without_one_layer_says_what_it_holds(tmp_path, members, words):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for name in members:
            archive.writestr(name, "{}")
    with pytest.raises(InputError, match=words):
        read_boundaries(tmp_path / "a.zip")


def drawn_at(result):
    """The left edges of each region's squares."""
    regions = result.figures["map"].regions
    return {each.name: [round(min(ring[::2])) for ring in each.rings] for each in regions}


def asked(result):
    return [note for note in result.warnings if note.question]


TOWNS = [f"Town {letter}" for letter in "ABCDEFGHIJKLMNOPQRST"]


@pytest.mark.parametrize("field", ["OBJECTID", "code"])
@pytest.mark.parametrize("misspelt", [1, 15])
def test_names_outvote_numbers_that_fit_more_areas(tmp_path, field, misspelt):
    names = [name + " District" * (at < misspelt) for at, name in enumerate(TOWNS)][::-1]
    rows = [{field: at, "NAME": name} for at, name in enumerate(names, 1)]
    path = write_geojson(tmp_path / "a.json", rows)
    result = mapped(path, names=TOWNS)
    assert drawn_at(result)["Town T"] == [0] and "Town A" not in drawn_at(result)
    (question,) = asked(result)
    assert f"'NAME' and '{field}'" in question.text
    assert [fix.options["census"]["boundary_key"] for fix in question.fixes] == ["NAME", field]
    insisted = mapped(path, field, names=TOWNS)
    assert drawn_at(insisted)["Town T"] == [19]
    assert any("on different polygons" in note.text for note in insisted.warnings)


def test_row_numbers_alone_are_queried_unless_something_bears_them_out(tmp_path):
    rows = [{"FID": at, "zone": at % 3 + 1, "NAME": name} for at, name in enumerate(TOWNS, 1)]
    path = write_geojson(tmp_path / "a.json", rows)
    (question,) = asked(mapped(path))
    assert "row number" in question.text
    assert not mapped(path, **question.fixes[0].options["census"]).warnings
    assert not mapped(path, names=TOWNS).warnings
    called = write_geojson(tmp_path / "b.json", [{"AREA": at} for at in range(1, 21)])
    assert not mapped(called).warnings


def test_polygons_of_one_name_are_queried_only_if_apart_and_under_other_parents(tmp_path):
    def warnings(place, province):
        rows = [{"adm1": "PQ"[at // 10], "name": name} for at, name in enumerate(TOWNS)]
        rows.insert(place, {"adm1": province, "name": "Town A"})
        result = mapped(write_geojson(tmp_path / "a.json", rows), names=TOWNS)
        return [note.text for note in result.warnings]

    (said,) = warnings(20, "Q")
    assert "lie apart and differ in 'adm1': 'Town A'" in said
    assert warnings(20, "P") == [] and warnings(1, "Q") == []


@pytest.mark.parametrize("key", [None, ["ADM1", "adm2"]])
def test_areas_of_several_columns_find_their_polygons(tmp_path, key):
    place = np.arange(200) // 10
    columns = {"province": np.array(["P", "Q"])[place // 10], "area": np.array(TOWNS)[place % 10]}
    data = pl.DataFrame(columns | {"y": stream(1).lognormal(5 + place / 20, 0.4)})
    rows = [{"adm1": p, "adm2": name} for p in "QP" for name in TOWNS[:10]]
    census = Census(
        file=data, boundaries=write_geojson(tmp_path / "a.json", rows), boundary_key=key
    )
    options = {"errors": "normal", "bootstrap": 0, "indicators": "mean", "covariates": []}
    result = PovertyMap(welfare="y", area=list(columns), census=census, **options).run(data)
    assert not result.warnings
    assert (drawn_at(result)["Q / Town B"], drawn_at(result)["P / Town B"]) == ([1], [11])
