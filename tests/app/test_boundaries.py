"""Boundaries from GeoJSON and shapefiles, and how they meet the census's areas."""

import json
import zipfile

import numpy as np
import polars as pl
import pytest
import shapefile

from fractile import Census, InputError, PovertyMap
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


def mapped(path, key=None):
    area = np.arange(200) // 10 + 1
    data = pl.DataFrame({"area": area, "y": stream(1).lognormal(area / 20, 0.4)})
    census = Census(file=data, boundaries=path, boundary_key=key)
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
