"""The path that a GPU takes, as far as a CPU can follow it."""

import multiprocessing
import signal
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import speechdq
from speechdq.methods.learned.design import SIZES, Design
from speechdq.methods.learned.model import Model, shipped_model
from speechdq.training.corpus import Corpus
from speechdq.training.tasks import TASKS
from tests.helpers import RATE, snr, speech

torch = pytest.importorskip("torch", reason="needs the [train] extra")
dispatch = pytest.importorskip("torch.utils._python_dispatch")
trees = pytest.importorskip("torch.utils._pytree")
devices, feed, loss, network, trainer = (
    pytest.importorskip(f"speechdq.training.{name}") for name in ("devices", "feed", "loss", "network", "trainer")
)

AS_IF_GPU = devices.Device(torch.device("cpu"), is_gpu=True)


class OneDeviceAtATime(dispatch.TorchDispatchMode):
    """Refuses what a GPU would: an operation on tensors that lie on different devices. Indices may."""

    def __torch_dispatch__(self, operation, types, args=(), kwargs=None):
        tensors = [leaf for leaf in trees.tree_leaves((args, kwargs)) if torch.is_tensor(leaf)]
        assert len({tensor.device for tensor in tensors if tensor.dim() and tensor.is_floating_point()}) <= 1, operation
        return operation(*args, **kwargs or {})


def test_a_step_leaves_no_tensor_behind_on_the_cpu(corpus):
    """Torch's meta device has shapes and no values."""
    device = devices.Device(torch.device("meta"), is_gpu=True)
    design = Design(memories=(2, 3), trunk=8, pitch_stages=1, fine_stages=1)
    run = trainer.Run.of({}, network.Network(design), device)
    material = feed.BatchDataset(TASKS["general"], Corpus.read(corpus), None, seed=0, examples_per_step=2)
    batch = material[feed.Order(0, 0)].to(device.place)
    with OneDeviceAtATime():
        loss.batch_loss(run.network(batch.observation, device.operations), batch).backward()
        run.optimizer.step_with(map)
        with pytest.raises(AssertionError):
            batch.clean @ torch.ones(batch.clean.shape[2])
    assert all(parameter.grad.device == device.place for parameter in run.network.parameters())


def test_processes_draw_the_examples_that_threads_do(corpus):
    material = feed.BatchDataset(TASKS["general"], Corpus.read(corpus), None, seed=1, examples_per_step=5)
    with ThreadPoolExecutor(2) as pool:
        threads = feed.ThreadFeed(material, 3, pool)
        processes = feed.ProcessFeed(material, 3, jobs=2)
        for _ in range(2):
            ours, theirs = threads.take(), processes.take()
            assert [len(batch.clean) for batch in theirs] == [3, 2]
            assert all(torch.equal(one.plain, other.plain) for one, other in zip(ours, theirs, strict=True))
            threads.order_next()


def test_a_run_that_began_as_on_a_gpu_ends_on_the_cpu_with_much_the_same_weights(corpus, tmp_path):
    def interrupt(status):
        signal.raise_signal(signal.SIGINT)

    start = shipped_model()
    settings = {"minutes": 1, "steps": 2, "batch": 4, "start": start}
    others = multiprocessing.active_children()
    with pytest.raises(KeyboardInterrupt):
        trainer.train(corpus, tmp_path / "moved", report=interrupt, device=AS_IF_GPU, **settings)
    trainer.train(corpus, tmp_path / "moved", **settings)
    trainer.train(corpus, tmp_path / "straight", **settings)
    assert set(multiprocessing.active_children()) <= set(others)

    def change(name):
        weights = Model.load(tmp_path / name).weights
        # A matrix's first bases rest on so few gradients that rounding decides them. A bias has none.
        return np.concatenate([weights[key] - start.weights[key] for key in weights if key.endswith("bias")])

    assert np.corrcoef(change("moved"), change("straight"))[0, 1] > 0.95


def test_termination_of_every_process_still_saves_a_checkpoint(corpus, tmp_path):
    others = set(multiprocessing.active_children())

    def terminate_all(status):
        if status.step == 1:
            for worker in set(multiprocessing.active_children()) - others:
                worker.terminate()
            signal.raise_signal(signal.SIGTERM)

    settings = {
        "minutes": 1,
        "steps": 5,
        "batch": 2,
        "start": Design(memories=(2,), trunk=8, pitch_stages=0, fine_stages=0),
    }
    with pytest.raises(KeyboardInterrupt):
        trainer.train(corpus, tmp_path / "model", report=terminate_all, device=AS_IF_GPU, **settings)
    assert trainer.checkpoint_path(tmp_path / "model").exists()
    assert set(multiprocessing.active_children()) <= others


def test_a_large_model_is_trained_and_restores(cli, corpus, monkeypatch):
    monkeypatch.setattr("speechdq.training.step._VALIDATION_BATCHES", 1)
    assert cli("train", corpus, "-o", "large.npz", "--size", "large", "--batch", 2, "--steps", 1).code == 0
    model = Model.load(Path("large.npz"))
    assert (model.design, model.training["batch"]) == (SIZES["large"], 2)
    clean = speech("0870")[: 2 * RATE]
    restored = speechdq.dequantize(
        speechdq.quantize(clean), RATE, bits=4, method=speechdq.methods.Learned(model="large.npz")
    )
    assert snr(clean, restored) > snr(clean, speechdq.quantize(clean))


@pytest.mark.parametrize(
    ("flags", "remedy"),
    [
        (["--device", "cuda:99"], "cpu"),
        (["--device", "abacus"], "cpu"),
        (["--size", "huge"], "large"),
        (["--size", "large", "--fine-tune"], "leave out --size"),
        (["--batch", 1], "2"),
    ],
)
def test_a_bad_setting_gets_one_line_and_writes_nothing(cli, corpus, flags, remedy):
    result = cli("train", corpus, "-o", "model.npz", *flags)
    assert result.code != 0
    (line,) = result.err.splitlines()
    assert remedy in line
    assert not list(Path().glob("model*"))
