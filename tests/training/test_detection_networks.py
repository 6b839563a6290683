"""The commands that fit the marker and the classifier, on a few examples."""

import numpy as np
import pytest

from speechdq.detection.classifier.network import Classifier, shipped_classifier
from speechdq.detection.overload import features, marker
from speechdq.training.classifier import recipe as classifier_recipe
from speechdq.training.marker import recipe as marker_recipe
from tests.helpers import CLEAN, RATE, without_offset

torch = pytest.importorskip("torch", reason="needs the [train] extra")
FEW = [str(CLEAN), str(CLEAN), "--count", "100", "--jobs", "1"]


def test_the_marker_runs_without_torch_as_it_was_trained():
    from speechdq.training.marker.fitting import Network

    clipped = without_offset("0890")[16384:24576].clip(-0.2, 0.2)
    with torch.no_grad():
        of_samples, of_frames = Network(np.load(marker.WEIGHTS_PATH))(torch.tensor(features.features(clipped))[None])
    chances = marker.cut_chances(clipped, RATE)
    np.testing.assert_allclose(chances, of_samples[0].sigmoid(), atol=1e-3)
    np.testing.assert_allclose(marker.frame_chances(clipped, RATE), of_frames[0].sigmoid(), atol=1e-3)
    assert np.mean((chances > 0.5) == (np.abs(clipped) == 0.2)) > 0.98


def test_training_the_marker_lowers_its_loss(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(marker_recipe, "_STEPS_PER_REPORT", 1)
    monkeypatch.setattr(marker_recipe, "_HELD_OUT_SHARE", 0.1)
    marker_recipe.main([*FEW, "--steps", "40", "--peak-rate", "0.005", "-o", str(tmp_path / "marker.npz")])
    losses = [float(line.split()[4]) for line in capsys.readouterr().out.splitlines()]
    assert losses[-1] < 0.9 * losses[0]
    assert np.load(tmp_path / "marker.npz").files == np.load(marker.WEIGHTS_PATH).files


def test_training_the_classifier_fits_its_examples(tmp_path):
    classifier_recipe.main([*FEW, "--steps", "100", "-o", str(tmp_path / "rounding.npz")])
    fitted = Classifier(**np.load(tmp_path / "rounding.npz"))
    assert fitted.hidden_weight.shape == shipped_classifier().hidden_weight.shape
    _, examples = classifier_recipe.examples_of(classifier_recipe._Task(CLEAN, CLEAN, 0))
    rows, answers, _ = zip(*examples, strict=True)
    assert np.mean((fitted.log_odds(np.array(rows)) > 0) == answers) > 0.9
