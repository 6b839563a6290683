import shutil
import signal
from pathlib import Path

import numpy as np
import pytest

import speechdq
from speechdq.errors import ModelError
from speechdq.methods import Learned
from speechdq.methods.learned.design import hop_length
from speechdq.methods.learned.model import Model, shipped_model
from speechdq.quantization.g711 import g711
from speechdq.quantization.laws import uniform_grid
from speechdq.training.corpus import Corpus, speaker_of
from tests.helpers import CLEAN, ROOT, speech

torch = pytest.importorskip("torch", reason="needs the [train] extra")
network = pytest.importorskip("speechdq.training.network")
trainer = pytest.importorskip("speechdq.training.trainer")


@pytest.fixture
def corpus(tmp_path):
    (tmp_path / "speech").mkdir()
    for number, path in enumerate(sorted(CLEAN.iterdir())):
        shutil.copy(path, tmp_path / "speech" / f"p{number // 2}_{number}.wav")
    return tmp_path / "speech"


@pytest.mark.parametrize("rate", [8000, 16000, 44100])
@pytest.mark.parametrize(
    "quantizer",
    [speechdq.mid_riser(2), speechdq.mid_riser(4, "alaw"), uniform_grid(1 / 128, dither=True), g711("g711-mulaw")],
    ids=str,
)
def test_inference_equals_the_training_network(quantizer, rate):
    hop = hop_length(rate)
    cells = quantizer.cells(quantizer.quantize(speech("0870")[: 90 * hop]))
    with torch.no_grad():
        expected = network.Network.of(shipped_model())(network.Observation.of([cells], hop))[0].numpy().ravel()
    inferred = Learned().processor(rate)(cells)
    assert len(inferred) == len(cells) - Learned().schedule(rate).lookahead
    np.testing.assert_allclose(cells[: len(inferred)].clip(inferred), expected[: len(inferred)], atol=1e-5)


def test_gradients_of_the_truncated_moments():
    rng = np.random.default_rng(0)
    offset, half_width = (
        torch.tensor(values, requires_grad=True) for values in (rng.uniform(-3, 3, 40), rng.uniform(0.1, 3, 40))
    )
    assert torch.autograd.gradcheck(network.TruncatedNormal.apply, (offset, half_width))


def test_validation_speakers_are_unseen(corpus):
    training, validation = Corpus.read(corpus).split()
    assert (len(training.speakers), len(validation.speakers), training.speakers & validation.speakers) == (2, 1, set())
    names = ["103-1240-0000.flac", "a/p225_001.wav", "03a01Fa.wav", "anna/take.wav", "anna/001.wav"]
    assert [speaker_of(Path(name)) for name in names] == ["103", "p225", "03", "anna", "anna"]


def test_an_interrupted_run_resumes_to_the_same_weights(corpus, tmp_path):
    def interrupt(status):
        if status.step == 1:
            signal.raise_signal(signal.SIGINT)

    settings = {"minutes": 1, "steps": 4, "seed": 3}
    with pytest.raises(KeyboardInterrupt):
        trainer.train(corpus, tmp_path / "resumed", report=interrupt, **settings)
    assert not (tmp_path / "resumed").exists()
    with pytest.raises(ModelError, match="other data or settings"):
        trainer.train(corpus, tmp_path / "resumed", **settings | {"seed": 4})
    steps_seen = []
    trainer.train(corpus, tmp_path / "resumed", report=lambda status: steps_seen.append(status.step), **settings)
    trainer.train(corpus, tmp_path / "straight", **settings)
    assert steps_seen == [2, 3]
    assert Model.load(tmp_path / "resumed").checksum == Model.load(tmp_path / "straight").checksum


def test_training_lowers_the_loss_on_unseen_speech(corpus, tmp_path):
    first, later = (trainer.train(corpus, tmp_path / f"{steps}", minutes=1, steps=steps) for steps in (1, 16))
    assert later.validation_loss < first.validation_loss - 0.1


def test_a_fine_tuned_model_is_used_by_decode(cli, corpus):
    assert cli("train", corpus, "-o", "mine.npz", "--fine-tune", "--minutes", 0.01).code == 0
    coarse, clean = ROOT / "data" / "austen-0890-4bit.wav", CLEAN / "austen-0890.wav"
    shipped, tuned = (
        cli("decode", coarse, "-o", "out.wav", "--overwrite", "--reference", clean, "--json", *flags).json[0]["after"][
            "snr"
        ]
        for flags in ([], ["--model", "mine.npz"])
    )
    assert 0 < abs(tuned - shipped) < 0.5
