import signal
from collections import namedtuple
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

import speechdq
from speechdq.detection.overload.piles import Rails
from speechdq.errors import ModelError, SpeechdqWarning
from speechdq.methods.learned.design import Design, hop_length
from speechdq.methods.learned.inference import Inference
from speechdq.methods.learned.model import Model, shipped_model
from speechdq.quantization.g711 import g711
from speechdq.quantization.laws import uniform_grid
from speechdq.training.corpus import Corpus, speaker_of
from tests.helpers import CLEAN, RATE, ROOT, speech

torch = pytest.importorskip("torch", reason="needs the [train] extra")
network = pytest.importorskip("speechdq.training.network")
trainer = pytest.importorskip("speechdq.training.trainer")

Start = namedtuple("Start", ["step", "weights", "momentum", "examples"])


def assert_inference_equals_training(model, cells, rate, *, cuts=(), tolerance=1e-5):
    """``cuts`` are the blocks at which inference is given its next piece."""
    hop = hop_length(rate)
    cells = cells[: 90 * hop]
    with torch.no_grad():
        expected = network.Network.of(model)(network.Observation.of([cells], hop)).estimate.ravel()
    infer = Inference(model, hop)
    inferred = np.concatenate([infer(cells[hop * first : hop * stop]) for first, stop in pairwise([0, *cuts, 90])])
    assert len(inferred) == len(cells) - hop * (model.design.foresight + len(model.design.memories))
    known = cells[: len(inferred)]
    np.testing.assert_allclose(known.clip(inferred), known.clip(expected[: len(known)].numpy()), atol=tolerance)


@pytest.mark.parametrize("rate", [8000, 11025, 16000, 44100])
@pytest.mark.parametrize(
    "quantizer",
    [speechdq.mid_riser(2), speechdq.mid_riser(4, "alaw"), uniform_grid(1 / 128, dither=True), g711("g711-mulaw")],
    ids=str,
)
def test_inference_equals_the_training_network(quantizer, rate):
    assert_inference_equals_training(shipped_model(), quantizer.round_trip(speech("0870")), rate)


@pytest.mark.parametrize("name", ["pause", "clean tone", "short period", "pulse wave", "clipped"])
def test_they_are_equal_where_the_fade_the_guard_and_the_limits_act(name):
    time = np.arange(2 * RATE)
    talk = speech("0870")[: len(time)]
    four_bits = speechdq.mid_riser(4)
    cells = {
        "pause": four_bits.round_trip(np.where(time < RATE / 2, talk, 1e-3 * np.sin(time**2))),
        "clean tone": speechdq.mid_riser(13).round_trip(0.9 * np.sin(time / 7.3)),
        "short period": four_bits.round_trip(np.where(time < RATE, 0.9 * np.sin(np.pi * time / 4 + 0.2), talk)),
        "pulse wave": four_bits.round_trip(np.where(time < RATE, 0.7 * np.sign(np.sin(time / 23 + 0.1)), talk)),
        "clipped": Rails(-0.1, 0.1, span=0.2).exact_cells(talk.clip(-0.1, 0.1)),
    }
    assert_inference_equals_training(shipped_model(), cells[name], RATE, cuts=(7, 50), tolerance=1e-4)


@pytest.mark.parametrize("rate", [200, 5512, 11025, 16000])
@pytest.mark.parametrize(("pitch_stages", "generation", "fine_stages"), [(0, 3, 2), (1, 3, 1), (3, 2, 0)])
def test_inference_equals_the_training_network_in_other_designs(pitch_stages, generation, fine_stages, rate):
    torch.manual_seed(0)
    steps = {"pitch_stages": pitch_stages, "generation": generation, "fine_stages": fine_stages}
    untrained = network.Network(Design(memories=(2, 5, 3), trunk=20, channels=3, hidden=7, fine_hidden=9, **steps))
    cells = speechdq.mid_riser(4).round_trip(speech("0870"))
    assert_inference_equals_training(untrained.export({}), cells, rate, cuts=(1, 3, 40, 41))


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


def wreck_attempts(monkeypatch, wild_attempts):
    """Make these attempts at a step collapse. Returns a list, which gains what each attempt starts from."""
    take_step = trainer.take_step
    starts = []

    def take_or_wreck(run, feed, *arguments):
        momentum = [state["mean"].abs().sum().item() for state in run.optimizer.state.values()]
        examples = feed.take()[0].clean.abs().sum().item()
        starts.append(Start(run.status.step, run.network.export({}).checksum, momentum, examples))
        take_step(run, feed, *arguments)
        if run.status.attempt in wild_attempts:
            run.network.fine_steps["6"].gains.bias.data += 1000

    monkeypatch.setattr(trainer, "take_step", take_or_wreck)
    monkeypatch.setattr(trainer, "_CHECKPOINT_SECONDS", 0)
    return starts


def test_collapsed_steps_are_undone_and_taken_again_with_new_examples(corpus, tmp_path, monkeypatch):
    """The second step collapses twice, and the last one once."""
    starts = wreck_attempts(monkeypatch, {1, 2, 4})
    with pytest.warns(SpeechdqWarning, match="training collapsed") as notices:
        trainer.train(corpus, tmp_path / "model", minutes=1, steps=3)
    assert len(notices) == 3
    assert [start.step for start in starts] == [0, 1, 1, 1, 2, 2]
    for earlier, later in pairwise(starts):
        is_taken_again = later.step == earlier.step
        assert (later.weights == earlier.weights) == is_taken_again
        assert (later.momentum == earlier.momentum) == is_taken_again
    assert len({start.examples for start in starts}) == len(starts)
    model = Model.load(tmp_path / "model")
    assert (model.training["step"], model.training["undone_steps"]) == (3, 3)
    assert np.abs(model.weights["fine_steps.6.gains.bias"]).max() < 1


def test_a_run_that_keeps_collapsing_stops_and_keeps_its_sound_checkpoint(corpus, tmp_path, monkeypatch):
    starts = wreck_attempts(monkeypatch, {1, 2, 3})
    with pytest.warns(SpeechdqWarning), pytest.raises(ModelError, match="3 times in a row after step 1: delete"):
        trainer.train(corpus, tmp_path / "model", minutes=1, steps=2)
    assert not (tmp_path / "model").exists()

    trainer.train(corpus, tmp_path / "model", minutes=1, steps=2)
    assert [start.step for start in starts] == [0, 1, 1, 1, 1]
    assert starts[-1].weights == starts[1].weights
    assert len({start.examples for start in starts}) == len(starts)


def test_no_example_rules_the_gradient_of_any_layer():
    torch.manual_seed(0)
    untrained = network.Network(Design())
    cells = speechdq.mid_riser(4).round_trip(speech("0870"))[RATE : RATE + 30 * 256]
    observation = network.Observation.of([cells] * 3, 256)

    def gradient_norms(example_weights):
        errors = untrained(observation).estimate.square().sum(dim=(1, 2))
        gradients = torch.autograd.grad(errors @ torch.tensor(example_weights), list(untrained.parameters()))
        return np.array([gradient.norm() for gradient in gradients])

    growth = gradient_norms([1.0, 1.0, 1e6]) / gradient_norms([1.0, 1.0, 1.0])
    # The limit is on a stage as a whole, so one parameter's gradient may still grow a few times.
    assert growth.max() < 20


def test_training_lowers_the_loss_on_unseen_speech(corpus, tmp_path):
    first, later = (trainer.train(corpus, tmp_path / f"{steps}", minutes=1, steps=steps) for steps in (1, 20))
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


def test_a_run_continues_from_a_model_at_a_stated_rate_and_the_model_records_each_run(cli, corpus):
    assert cli("train", corpus, "-o", "a.npz", "--fine-tune", "--steps", 1).code == 0
    assert (
        cli("train", corpus, "-o", "b.npz", "--model", "a.npz", "--steps", 1, "--peak-rate", 0.002, "--seed", 1).code
        == 0
    )
    shipped, first, second = shipped_model(), Model.load(Path("a.npz")), Model.load(Path("b.npz"))
    *oldest_runs, shipped_run, first_run = second.training["earlier_runs"]
    assert oldest_runs == shipped.training.get("earlier_runs", [])
    assert (shipped_run["step"], first_run["step"]) == (shipped.training["step"], 1)
    assert (first_run["peak_rate"], second.training["peak_rate"]) == (0.0002, 0.002)

    def moved(before, after):
        return sum(np.abs(after.weights[name] - weight).sum() for name, weight in before.weights.items())

    assert moved(first, second) == pytest.approx(10 * moved(shipped, first), rel=0.3)


def test_a_run_for_overload_starts_from_that_model_and_says_so(cli, corpus):
    assert "general" in cli("train", corpus, "-o", "a.npz", "--task", "hiss").err
    assert cli("train", corpus, "-o", "a.npz", "--task", "overload", "--fine-tune", "--steps", 1).code == 0
    tuned = Model.load(Path("a.npz"))
    assert tuned.task == tuned.training["earlier_runs"][-1]["task"] == "overload"
