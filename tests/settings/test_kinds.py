import pytest

import landloom
from landloom.io.files import File
from landloom.settings.builtin import LEGENDS
from landloom.settings.kinds import guess_kind
from landloom.settings.legends import Class, Legend, read_legend
from landloom.store.keys import digest
from tests.support import copy_of, edit, layer, plan_of, run_inline


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("Floresta", "forest"),
        ("Forêt", "forest"),
        ("non-forest", "other"),
        ("NonForest", "other"),
        ("Não floresta", "other"),
        ("deforestation", "other"),
        ("Água", "water"),
        ("Área urbana", "built"),
        ("Pastagem", "pasture"),
        ("rice", "crop"),
        ("woody wetlands", "wetland"),
        ("non-vegetated", "bare"),
        ("41", "other"),
    ],
)
def test_guesses(name, kind):
    assert guess_kind(name) == kind


DENIALS = """NatNonForest NATNONFOREST natnonforest nat_non_forest NonForest Non.Forest non–forest not_water NotWater
notwater NoTrees unforested UnForested unwooded undeveloped uncultivated treeless forest-free ForestFree IceFree
NãoFloresta sem_floresta NoBosque SinBosque sans-forêt pas_d'eau hors_forêt Nichtwald kein_Wald unbewaldet waldfrei
waldlose_Fläche no_trees_or_shrubs neither_forest_nor_water other_than_forest""".split()  # noqa: SIM905


def test_what_a_name_denies_is_not_its_kind():
    assert {name: kind for name in DENIALS if (kind := guess_kind(name)) != "other"} == {}
    rest = {
        "treeless grassland": "grass",
        "NonForestWetland": "wetland",
        "ice-free rock": "bare",
        "grassland without trees": "grass",
        "non-irrigated arable land": "crop",
        "unmanaged forest": "forest",
        "forest less dense": "forest",
        "free water": "water",
        "Piñon woodland": "forest",
        "northern forest": "forest",
        "NonVegetated": "bare",
        "WetLand": "wetland",
    }
    assert {name: guess_kind(name) for name in rest} == rest


def test_a_key_holds_the_kind_whether_it_was_stated_or_guessed():
    guessed = Class(1, "NatNonForest", "#000000")
    assert digest(guessed) == digest(Class(1, "NatNonForest", "#000000", "other"))
    assert digest(guessed) != digest(Class(1, "NatNonForest", "#000000", "forest"))


def test_a_denied_word_picks_no_class_and_gives_no_colour():
    classes = Legend.of([(1, "treeless", None), (2, "NatNonForest", None), (3, "Forest", None)])
    assert [classes.matching([word]) for word in ("forest", "NonForest", "treeless")] == [[2], [1], [0]]
    assert classes.classes[2].color == "#1c5f2c"


def test_built_in_legends_state_their_kinds():
    classes = [entry for legend in LEGENDS.values() for entry in legend.classes]
    assert not any(entry.guessed for entry in classes)
    released = [entry for name in ("nlcd", "igbp", "umd", "lai", "bgc", "pft") for entry in LEGENDS[name].classes]
    assert [
        entry.name for entry in released if entry.kind != guess_kind(entry.name)
    ] == []  # or their keys would change
    assert [LEGENDS["nlcd"].codes[n] for n in LEGENDS["nlcd"].of_kind("forest")] == [41, 42, 43]


def legend(path, text):
    path.write_text(text)
    return read_legend(File(str(path)))


def test_a_stated_kind_wins_and_enters_the_keys(tmp_path):
    stated = legend(tmp_path / "a.csv", "code;name;color;Kind\n1;Tree crops;red;Forests\n2;7;blue;urban\n3;lake;;\n")
    assert [(each.kind, each.guessed) for each in stated.classes] == [
        ("forest", False),
        ("built", False),
        ("water", True),
    ]
    assert digest(stated) != digest(
        legend(tmp_path / "b.csv", "code;name;color\n1;Tree crops;red\n2;7;blue\n3;lake;\n")
    )
    with pytest.raises(landloom.InputError, match=r"c\.csv, line 2: 'forrest' is not a kind.*Did you mean 'forest'"):
        legend(tmp_path / "c.csv", "code,name,kind\n1,a,forrest\n")


@pytest.mark.case
def test_auto_maps_the_same_with_classes_named_by_number(small, mapped, tmp_path):
    run_file = copy_of(small, tmp_path / "in")
    rows = "".join(f"{code},{code}\n" for code in LEGENDS["nlcd"].codes)
    (tmp_path / "in/legend.csv").write_text(f"code,name\n{rows}")
    edit(run_file, labels=[{"path": "labels.tif", "year": 2010, "legend": "legend.csv"}])
    assert any("guessed" in note and "41: other" in note for note in plan_of(run_file)[0].notes)
    assert (layer(run_inline(run_file, tmp_path / "out"), "change") == layer(mapped, "change")).all()
