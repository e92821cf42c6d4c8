import numpy as np
import pytest

import landloom
from tests.support import copy_of, edit, plan_of, write_tif


def test_implausible_reflectance_is_named(small, tmp_path):
    run_file = edit(copy_of(small, tmp_path / "in"), imagery=[{"manifest": "m.csv"}], epochs=[2010])
    write_tif(tmp_path / "in/red.tif", np.full((60, 60), 900, np.int16))
    (tmp_path / "in/m.csv").write_text("path,date,band\nred.tif,2010,red")
    with pytest.raises(landloom.InputError, match=r"red\.tif: red reflectance is about 900 with scale 1"):
        plan_of(run_file)
