import pytest
from hypothesis import given
from hypothesis import strategies as st

from landloom.errors import InputError
from landloom.io.files import File
from landloom.settings.legends import read_legend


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


@pytest.mark.parametrize(("name", "encoding"), [("Хвойный лес", "cp1251"), ("针叶林", "gbk")])
def test_another_code_page_is_refused_not_garbled(tmp_path, name, encoding):
    (tmp_path / "legend.csv").write_bytes(f"code,name\n4.1E+01,{name}\n".encode(encoding))
    with pytest.raises(InputError, match="legend.csv, line 2: .* Save it as UTF-8"):
        read_legend(File(str(tmp_path / "legend.csv")))
