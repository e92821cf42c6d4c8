"""Files that people type or save."""

from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import landloom
from landloom.core.documents import parse
from landloom.core.errors import InputError
from landloom.core.files import File
from landloom.core.legends import read_legend
from landloom.core.tables import csv_bytes, read_table
from landloom.flows.loading import load_run
from tests.support import copy_of, edit, plan_of, write_tif


def table(folder, content, *required):
    (folder / "t.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    return read_table(File(str(folder / "t.csv")), required)


@given(
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(",;\t"),
    st.sampled_from([[], ["Légende"], ["My classes", ""]]),
    st.booleans(),
    st.sampled_from([("code", "name"), (" CODE ", "Name")]),
)
def test_a_legend_however_it_was_saved(tmp_path, encoding, newline, delimiter, title, numbered, header):
    rows = [header, ("1", "forêt"), ("", ""), ("2.0", '"eau, douce"')]
    lines = [delimiter.join([str(n or "") * bool(row[0])] * numbered + list(row)) for n, row in enumerate(rows)]
    (tmp_path / "legend.csv").write_bytes(newline.join([*title, *lines]).encode(encoding))
    legend = read_legend(File(str(tmp_path / "legend.csv")))
    assert [(entry.code, entry.name) for entry in legend.classes] == [(1, "forêt"), (2, "eau, douce")]


@given(
    st.dates(date(1984, 1, 1), date(2030, 1, 1)),
    st.sampled_from(
        [
            "%Y-%m-%d",
            "%Y/%m/%d",
            "%Y%m%d",
            "%d.%m.%Y",
            "%d %b %Y",
            "%B %d, %Y",
            "%d-%b-%Y",
            "%Y%j",
            "%Y-%m-%dT10:00:00Z",
        ]
    ),
)
def test_date_spellings(tmp_path, day, layout):
    assert table(tmp_path, f'date\n"{day.strftime(layout)}"', "date").dates("date") == [day]


def test_day_and_month_are_never_guessed(tmp_path):
    with pytest.raises(landloom.InputError, match="line 2: the date '03/04/2001' is ambiguous"):
        table(tmp_path, "date\n03/04/2001", "date").dates("date")
    assert table(tmp_path, "date\n03/04/2001\n04/13/2001\n2002", "date").dates("date") == [
        date(2001, 3, 4),
        date(2001, 4, 13),
        2002,
    ]


def test_numbers(tmp_path):
    (row,) = table(tmp_path, "a;b;c\n0,0001;1.200.000;abc", "a").rows
    assert (row.number("a"), row.integer("b")) == (0.0001, 1_200_000)
    with pytest.raises(landloom.InputError, match="line 2: c 'abc' is not a number"):
        row.number("c")


@given(st.text(max_size=200))
def test_any_text_is_read_or_refused_clearly(tmp_path, text):
    for reader in (lambda: table(tmp_path, "a,b\n" + text, "a").dates("a"), lambda: parse(text, "t.csv")):
        try:
            reader()
        except landloom.InputError as error:
            assert "t.csv" in str(error)


def test_written_text_stays_text(tmp_path):
    content = csv_bytes(["name", "n"], [["=1+1", -2]])
    assert content == b"name,n\r\n'=1+1,-2\r\n"
    assert table(tmp_path, content, "name").rows[0]["name"] == "=1+1"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: " + "[" * 5000, "nested more than"),
        (
            "n0: &n0 [x, x]\n" + "".join(f"n{n}: &n{n} [*n{n - 1}, *n{n - 1}]\n" for n in range(1, 40)),
            "expands to more",
        ),
        ("#" * 2**21, "over the limit"),
        ("name: a\nname: b", "line 2.*given twice"),
        ("name: !!python/object/apply:os.getcwd []", "not valid YAML"),
        ("name: a\nepochs: 2001\nlabels: a.tif\nimagery: ['https://u:hunter2@127.0.0.1/x']", "holds a password"),
    ],
    ids=range(6),
)
def test_run_files_past_the_limits_are_refused(tmp_path, text, message):
    (tmp_path / "run.yaml").write_text(text)
    with pytest.raises(landloom.InputError, match=message) as caught:
        load_run(tmp_path / "run.yaml")
    assert "hunter2" not in str(caught.value)


def test_a_run_file_from_windows(tmp_path):
    text = "Name: Forêt\r\nEpochs: 2001\r\nimagery:\r\n\t- path: my scenes\\2001\r\n"
    text += "labels: {path: a.tif, Year: '2001', legend: NLCD}\r\n"
    (tmp_path / "run.yaml").write_bytes(text.encode("utf-16"))
    run = load_run(tmp_path / "run.yaml")
    assert (run.name, run.epochs, run.labels[0].legend) == ("Forêt", (2001,), "nlcd")
    assert run.imagery[0].path == str(tmp_path / "my scenes/2001")


def test_implausible_reflectance_is_named(small, tmp_path):
    run_file = edit(copy_of(small, tmp_path / "in"), imagery=[{"manifest": "m.csv"}], epochs=[2010])
    write_tif(tmp_path / "in/red.tif", np.full((60, 60), 900, np.int16))
    (tmp_path / "in/m.csv").write_text("path,date,band\nred.tif,2010,red")
    with pytest.raises(landloom.InputError, match=r"red\.tif: red reflectance is about 900 with scale 1"):
        plan_of(run_file)


@pytest.mark.parametrize(("name", "encoding"), [("Хвойный лес", "cp1251"), ("针叶林", "gbk")])
def test_another_code_page_is_refused_not_garbled(tmp_path, name, encoding):
    (tmp_path / "legend.csv").write_bytes(f"code,name\n4.1E+01,{name}\n".encode(encoding))
    with pytest.raises(InputError, match="legend.csv, line 2: .* Save it as UTF-8"):
        read_legend(File(str(tmp_path / "legend.csv")))
