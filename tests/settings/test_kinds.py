import pytest

import landloom
from landloom.io.files import File
from landloom.settings.builtin import LEGENDS
from landloom.settings.kinds import guess_kind
from landloom.settings.legends import read_legend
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


def test_auto_maps_the_same_with_classes_named_by_number(small, mapped, tmp_path):
    run_file = copy_of(small, tmp_path / "in")
    rows = "".join(f"{code},{code}\n" for code in LEGENDS["nlcd"].codes)
    (tmp_path / "in/legend.csv").write_text(f"code,name\n{rows}")
    edit(run_file, labels=[{"path": "labels.tif", "year": 2010, "legend": "legend.csv"}])
    assert any("guessed" in note and "41: other" in note for note in plan_of(run_file)[0].notes)
    assert (layer(run_inline(run_file, tmp_path / "out"), "change") == layer(mapped, "change")).all()
