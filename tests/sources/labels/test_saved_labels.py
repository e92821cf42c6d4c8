"""Labels as people have them."""

import json
import shutil
import zipfile

import numpy as np
import openpyxl
import pyogrio
import pytest
import shapely

import landloom
from landloom.geo import coordinates
from landloom.io.files import File
from landloom.settings.entries import Labels
from landloom.sources.labels.formats.vectors import read_features
from landloom.sources.labels.joining import join_labels
from tests.support import UTM, Files, copy_of, edit, plan_of, serving, write_tif

NAMES = ["Forêt", "Água", "Forêt"]
POINTS = shapely.points([[-81.0, 36.1], [-80.9, 36.2], [-80.8, 36.3]])
GROUND = coordinates.footprint(coordinates.make_box("EPSG:32617", UTM[:6], (10, 10)))


def assert_read(path):
    features = read_features(File(str(path)).stamped())
    assert sorted(zip(features.column(None), shapely.get_x(features.lonlat()).round(6))) == sorted(
        zip(NAMES, shapely.get_x(POINTS))
    )


def shapefile(path, encoding="UTF-8"):
    path.parent.mkdir(exist_ok=True)
    options = {"geometry_type": "Point", "crs": "EPSG:4326", "encoding": encoding}
    pyogrio.raw.write(path, shapely.to_wkb(POINTS), [np.array(NAMES, object)], ["class"], **options)
    return path


@pytest.mark.parametrize("encoding", ["UTF-8", "cp1252"])
@pytest.mark.parametrize("stated", [None, "UTF-8", "1252"])
def test_a_shapefile_whatever_it_says_of_its_encoding(tmp_path, encoding, stated):
    page = shapefile(tmp_path / "a.shp", encoding).with_suffix(".cpg")
    page.write_text(stated) if stated else page.unlink()
    assert_read(tmp_path / "a.shp")


@pytest.mark.parametrize("spell", [str.lower, str.upper])
def test_a_shapefile_on_the_web_comes_with_its_other_files(tmp_path, spell):
    shapefile(tmp_path / "a.shp")
    for path in list(tmp_path.iterdir()):
        path.rename(path.with_name(spell(path.name)))

    class Site(Files):
        root = tmp_path

    with serving(Site) as url:
        assert_read(f"{url}/{spell('a.shp')}")


def test_a_zipped_folder(tmp_path):
    shapefile(tmp_path / "field work/a.shp")
    assert_read(shutil.make_archive(tmp_path / "labels", "zip", tmp_path, "field work"))


def test_a_spreadsheet_whose_table_is_on_its_second_sheet(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the survey"])
    sheet = book.create_sheet("plots")
    for row in (["Survey"], [], ["Longitude", "Latitude", "Class"], *([p.x, p.y, n] for p, n in zip(POINTS, NAMES))):
        sheet.append(row)
    book.save(tmp_path / "a.xlsx")
    assert_read(tmp_path / "a.xlsx")


def test_earth_engines_csv(tmp_path):
    shapes = (json.dumps({"geodesic": False, **point.__geo_interface__}).replace('"', '""') for point in POINTS)
    rows = "".join(f'{n}_0,{name},"{shape}"\n' for n, (name, shape) in enumerate(zip(NAMES, shapes)))
    (tmp_path / "a.csv").write_text(f"system:index,cover,.geo\n{rows}", encoding="utf-8")
    assert_read(tmp_path / "a.csv")


def test_kml_and_kmz_with_a_folder_for_each_class(tmp_path):
    def folder(name):
        marks = (
            f"<Placemark><name>Untitled {p.x}</name><Point><coordinates>{p.x},{p.y},0</coordinates></Point></Placemark>"
            for p, own in zip(POINTS, NAMES)
            if own == name
        )
        return f"<Folder><name>{name}</name>{''.join(marks)}</Folder>"

    text = f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{folder("Forêt")}{folder("Água")}</Document></kml>'
    (tmp_path / "a.kml").write_text(text, encoding="utf-8")
    with zipfile.ZipFile(tmp_path / "a.kmz", "w") as out:
        out.writestr("doc.kml", text)
    assert_read(tmp_path / "a.kml")
    assert_read(tmp_path / "a.kmz")


def joined(path, area=GROUND, **entry):
    notes, census = [], []
    legend, sources = join_labels([Labels(path=str(path), year=2020, **entry)], area, [2020], notes, census=census)
    return legend, sources[0], " ".join(notes), census[0]


def halves(path, first, second, **options):
    return write_tif(path, np.repeat([first, second], [70, 30]).reshape(10, 10).astype(np.uint16), **options)


def test_names_and_colours_from_an_attribute_table(tmp_path):
    columns = [
        np.array([3, 7]),
        np.array([70, 30]),
        np.array(["Bog", "Heath"], object),
        *np.array([[255, 0], [0, 16], [0, 32]]),
    ]
    fields = ["Value", "Count", "Class_Name", "Red", "Green", "Blue"]
    pyogrio.raw.write(tmp_path / "a.tif.vat.dbf", None, columns, fields, driver="ESRI Shapefile")
    legend = joined(halves(tmp_path / "a.tif", 3, 7))[0]
    assert [(c.code, c.name, c.color) for c in legend.classes] == [(3, "Bog", "#ff0000"), (7, "Heath", "#001020")]


@pytest.mark.parametrize(
    ("legend", "value", "gap", "name"),
    [
        ("worldcover", 80, 0, "permanent water bodies"),
        ("corine", 24, 48, "coniferous forest"),
        ("corine", 312, 999, "coniferous forest"),
        ("mapbiomas", 39, 27, "soybean"),
        ("dynamicworld", 0, 255, "water"),
    ],
)
def test_built_in_legends_and_what_the_plan_shows(tmp_path, legend, value, gap, name):
    census = joined(halves(tmp_path / "a.tif", value, gap), legend=legend)[3]
    assert f"{name} 70.0%. No data: outside the legend 30.0%." in census


def test_an_untagged_zero_and_labels_of_half_the_area_are_noted(tmp_path):
    wider = coordinates.footprint(coordinates.make_box("EPSG:32617", UTM[:6], (10, 20)))
    notes = joined(halves(tmp_path / "a.tif", 5, 0), wider)[2]
    assert "0 is taken as a class, on 30% of the map" in notes
    assert "cover 50% of the area" in notes
    assert "the tag 0 30.0%" in joined(halves(tmp_path / "b.tif", 5, 0, nodata=0))[3]


def test_a_zipped_raster(tmp_path):
    halves(tmp_path / "map/a.tif", 1, 2)
    assert joined(shutil.make_archive(tmp_path / "a", "zip", tmp_path, "map"))[0].codes == [1, 2]


def test_assess_heeds_the_legend_or_names_the_tag(tmp_path):
    raster = halves(tmp_path / "a.tif", 0, 1, nodata=0)
    rows = "".join(f"{UTM.c + 15 + 30 * n},{UTM.f - 15 - 270 * (n % 2)},{n % 2}\n" for n in range(8))
    (tmp_path / "points.csv").write_text(f"x,y,class\n{rows}")
    (tmp_path / "legend.csv").write_text("code,name\n0,open\n1,forest\n")
    with_legend, without = (
        landloom.assess(raster, tmp_path / "points.csv", crs="EPSG:32617", legend=legend)
        for legend in (tmp_path / "legend.csv", None)
    )
    assert with_legend.classes["forest"].area_share.estimate == pytest.approx(0.3, abs=1e-3)
    assert "4 point(s) lie where the map has no data (its nodata tag is 0)" in " ".join(without.notes)


def test_every_layer_of_a_geopackage_gives_up_its_own_reference_points(small, tmp_path):
    run_file = copy_of(small, tmp_path / "inputs")
    grid = plan_of(run_file)[0].tiles[0].box
    places = shapely.points([grid.affine @ (pixel + 0.5, pixel + 0.5) for pixel in (5, 15, 25, 35)])
    names = np.array(["moss", "sand"], object)
    options = {"geometry_type": "Point", "crs": str(grid.crs)}
    for layer, points in (("north", places[:2]), ("south", places[2:])):
        pyogrio.raw.write(tmp_path / "labels.gpkg", shapely.to_wkb(points), [names], ["class"], layer=layer, **options)
    pyogrio.raw.write(tmp_path / "reference.gpkg", shapely.to_wkb(places[[0, 3]]), [names], ["class"], **options)
    labels = [{"path": str(tmp_path / "labels.gpkg"), "layer": layer, "year": 2010} for layer in ("north", "south")]
    plan = plan_of(edit(run_file, labels=labels, reference=str(tmp_path / "reference.gpkg")))[0]
    assert [np.argwhere(source.read(grid) != 255).tolist() for source in plan.labels] == [[[15, 15]], [[25, 25]]]
