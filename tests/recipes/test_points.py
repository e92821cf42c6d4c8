"""`auto` from points, on a simulated archive."""

import csv

import numpy as np
import pytest

import landloom
from tests.artifacts import markers
from tests.recipes.scores import accuracy
from tests.support import assert_same_pixels, layer, plan_of, read, run_inline


def test_points_get_the_ensemble_and_maps_the_trees(small, with_points):
    assert plan_of(with_points.run_file)[0].run.classification.method == "ensemble"
    assert plan_of(small.run_file)[0].run.classification.method == "lightgbm"
    assert plan_of(with_points.run_file, classification__method="lightgbm")[0].run.classification.method == "lightgbm"


def test_trees_and_network_both_map(small, with_points):
    (model,) = markers(with_points.store, "train")
    assert 0.1 < model["network_share"] < 0.9
    assert sum("series.green_day" in name for name in model["features"]) > 3
    truth = read(small.truth[2010])
    assert accuracy(with_points.store, small, 2010) > np.bincount(truth.ravel()).max() / truth.size + 0.3


@pytest.mark.case
def test_block_size_changes_no_pixel(with_points, tmp_path):
    assert_same_pixels(run_inline(with_points.run_file, tmp_path, block_size=37), with_points.store)


@pytest.mark.case
def test_the_network_maps_alone(small, with_points, tmp_path):
    run_inline(with_points.run_file, tmp_path, classification__method="temporal_network")
    assert accuracy(tmp_path, small, 2010) > accuracy(with_points.store, small, 2010) - 0.05
    assert (layer(tmp_path, "confidence") != layer(with_points.store, "confidence")).mean() > 0.3


def test_wrong_labels_are_doubted_and_few_others(with_points, tmp_path):
    landloom.report(with_points.store, tmp_path / "report.html")
    rows = list(csv.DictReader((tmp_path / "report-tables/doubted-labels.csv").read_text().splitlines()))
    listed = [int(row["feature"]) for row in rows]
    assert set(with_points.wrong) <= set(listed[:15])
    assert len(listed) == len(set(listed)) < 60
    assert {row["label"] for row in rows if int(row["feature"]) in with_points.wrong} == {"open water"}


def test_probabilities_must_be_asked_for(with_points, tmp_path):
    with pytest.raises(landloom.InputError, match=r"postprocessing\.probabilities: true"):
        landloom.export(with_points.store, "probabilities", tmp_path / "out.tif")
