import pytest

import landloom
from landloom.planning.loading import load_run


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
