import numpy as np
import pytest
import rasterio

import landloom
from landloom.sources.imagery.scene import REFLECTIVE
from landloom.tasks.atmosphere import aerosol, sixs
from tests.artifacts import markers
from tests.support import edit, layer, run_inline, write_tif

# Ground of reflectance 0.1 under 6SV 1.0B, by optical thickness.
AT_THE_TOP = {
    0.05: (0.14859, 0.11684, 0.10708, 0.09786, 0.08991, 0.08778),
    0.2: (0.15201, 0.11931, 0.10890, 0.09872, 0.08945, 0.08650),
    0.5: (0.16033, 0.12546, 0.11353, 0.10122, 0.08853, 0.08398),
}


# At 0.2, from the same source: all gases, T_H2O, path reflectance, T_down, T_up and S.
TERMS = (
    (0.98592, 1.00000, 0.07729, 0.85947, 0.87920, 0.16106),
    (0.92303, 0.98889, 0.04474, 0.90416, 0.91892, 0.11242),
    (0.93596, 0.98856, 0.02777, 0.93019, 0.94163, 0.08263),
    (0.92373, 0.92786, 0.01408, 0.95299, 0.96106, 0.05252),
    (0.89768, 0.91928, 0.00295, 0.98033, 0.98349, 0.01504),
    (0.88155, 0.94414, 0.00124, 0.98242, 0.98501, 0.00838),
)


def bands_of(store, folder):
    with rasterio.open(landloom.export(store, "image", folder / "image.tif")) as source:
        return source.read() / 10_000


def test_the_6s_cases_invert_and_a_known_haze_is_recovered(tmp_path):
    for number, band in enumerate(REFLECTIVE):
        table = sixs.table(sixs.Conditions(30.0), band)
        for thickness, top in AT_THE_TOP.items():
            assert sixs.inverted(top[number], table[:, round(100 * thickness) - 1]) == pytest.approx(0.1, abs=0.002)

    forest = np.indices((120, 120))[1] < 80
    ground = np.where(forest, np.array([0.0132, 0.035, 0.022, 0.3, 0.12, 0.04])[:, None, None], 0.2)
    name, lines = "LT05_L1TP_018037_20100701_20200901_02_T1", ["SUN_ELEVATION = 60.0", "SUN_AZIMUTH = 120.0"]
    for number, band, (gases, vapour, path, down, up, albedo) in zip((1, 2, 3, 4, 5, 7), ground, TERMS):
        top = gases / vapour * (path + vapour * down * up * band / (1 - albedo * band))
        write_tif(
            tmp_path / f"in/{name}_B{number}.TIF", np.rint((top * np.sin(np.pi / 3) + 0.1) / 2e-5).astype(np.uint16)
        )
        lines += [f"REFLECTANCE_MULT_BAND_{number} = 2.0E-05", f"REFLECTANCE_ADD_BAND_{number} = -0.1"]
    write_tif(tmp_path / f"in/{name}_QA_PIXEL.TIF", np.full((120, 120), 5440, np.uint16))
    (tmp_path / f"in/{name}_MTL.txt").write_text(
        "\n".join(["GROUP = LANDSAT_METADATA_FILE", *lines, "END_GROUP = LANDSAT_METADATA_FILE", "END"])
    )
    write_tif(tmp_path / "labels.tif", forest.astype(np.uint8))
    run_file = edit(
        tmp_path / "run.yaml", name="haze", epochs=[2010], imagery=["in"], labels=[{"path": "labels.tif", "year": 2010}]
    )
    store = run_inline(run_file, tmp_path / "out", features__atmosphere=True, training__samples=200)  # any recipe can
    assert markers(store, "atmosphere")[0]["thickness"] == pytest.approx(0.2, abs=0.02)
    np.testing.assert_allclose(bands_of(store, tmp_path), ground, atol=0.003)


@pytest.mark.case
def test_the_real_scene_of_para_gives_plausible_spectra(shared, tmp_path):
    store = run_inline(
        shared / "cases/para.yaml", tmp_path / "out", features__atmosphere=True, masking__detector="acca"
    )
    image, mapped = bands_of(store, tmp_path), layer(store)
    forest, river = (np.median(image[:, mapped == code], axis=1) for code in (3, 4))
    assert (forest > (0.005, 0.015, 0.01, 0.22, 0.08, 0.02)).all(), forest
    assert (forest < (0.03, 0.05, 0.035, 0.4, 0.17, 0.07)).all(), forest
    assert (river > -0.005).all(), river
    assert (river < (0.04, 0.05, 0.04, 0.04, 0.02, 0.02)).all(), river


def test_a_retrieval_that_makes_red_negative_is_rejected():
    path = 0.06 + 0.1 * sixs.THICKNESS
    tables = {
        name: np.array([0 * path + 1, share * path, 0 * path + 1, 0 * path])
        for name, share in (("blue", 1), ("red", 0.4), ("swir2", 0))
    }
    bands = {
        name: np.full((40, 120), value)
        for name, value in (("blue", 0.11), ("red", 0.06), ("nir", 0.3), ("swir2", 0.03))
    }
    bands["red"][:5, 40:80], bands["swir2"][:, 80:] = 0.03, 0.2
    np.testing.assert_array_equal(cells := aerosol.retrieved(bands, tables), [[0.4, np.nan, np.nan]])
    np.testing.assert_allclose(aerosol.interpolated(cells), 0.4)
