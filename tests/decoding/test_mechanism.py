"""Whole, block, parallel and streaming decoding give one result."""

import numpy as np
import pytest

import speechdq
from speechdq._support import reblocking
from speechdq.methods import ChambollePock, Houdini
from tests.helpers import METHODS, RATE, speech, word


def material(method, repeats=1):
    """A method and levels for it; the exact one gets less to do."""
    if method == "houdini":
        return Houdini(frame=64), speechdq.quantize(np.tile(word(), repeats), 4)
    return method, speechdq.quantize(np.tile(speech("0870"), repeats), 4)


@pytest.mark.parametrize("name", METHODS)
def test_blocks_and_threads_equal_one_piece(name, monkeypatch):
    method, levels = material(name, 3)
    monkeypatch.setattr(reblocking, "_SAMPLES_PER_BLOCK", 2**20)
    whole = speechdq.dequantize(levels, RATE, bits=4, method=method, jobs=1)
    np.testing.assert_allclose(speechdq.dequantize(levels, RATE, bits=4, method=method, jobs=3), whole, atol=1e-5)
    monkeypatch.setattr(reblocking, "_SAMPLES_PER_BLOCK", 1536)
    np.testing.assert_allclose(speechdq.dequantize(levels, RATE, bits=4, method=method, jobs=1), whole, atol=1e-5)
    assert 0.01 < np.abs(whole - levels).max() <= 1 / 16


@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize("name", METHODS)
def test_samples_do_not_depend_on_where_the_threads_begin(name, channels, monkeypatch):
    """Blocks shorter than a context, and more of them than the threads are ahead."""
    method, levels = material(name)
    levels = np.column_stack([np.roll(levels, 1000 * channel) for channel in range(channels)])[:60_000]
    monkeypatch.setattr(reblocking, "_SAMPLES_PER_BLOCK", channels * (512 if name == "houdini" else 4096))
    alone, *shared = (speechdq.dequantize(levels, RATE, bits=4, method=method, jobs=jobs) for jobs in (1, 2, 5))
    for restored in shared:
        np.testing.assert_array_equal(restored, alone)


def test_an_error_in_a_thread_reaches_the_caller():
    class Failing(ChambollePock):
        def processor(self, sample_rate):
            return lambda cells: 1 / 0

    with pytest.raises(ZeroDivisionError):
        speechdq.dequantize(material("cp")[1], RATE, bits=4, method=Failing(), jobs=2)


@pytest.mark.parametrize("rate", [8000, 16000, 44100])
@pytest.mark.parametrize("name", METHODS)
def test_a_stream_equals_the_offline_result_within_its_latency(name, rate):
    method, levels = material(name)
    levels = np.column_stack([levels, -levels])[: 1500 if name == "houdini" else 20000]
    stream, outputs, taken = speechdq.StreamDecoder(rate, bits=4, method=method), [], 0
    for block in np.split(levels, np.cumsum(np.random.default_rng(0).choice([0, 1, 37, 320, 1500], 60))):
        outputs.append(stream.process(block))
        taken += len(block)
        assert 0 <= taken - sum(map(len, outputs)) < stream.latency_samples
    streamed = np.concatenate([output for output in (*outputs, stream.flush()) if len(output)])
    np.testing.assert_allclose(streamed, speechdq.dequantize(levels, rate, 4, method=method), atol=1e-5)


def test_stated_latencies():
    assert speechdq.StreamDecoder(RATE, bits=4, method="cp").latency_ms == 64
    assert all(speechdq.StreamDecoder(rate, bits=4).latency_ms <= 200 for rate in (8000, 11025, 16000, 44100))


@pytest.mark.parametrize("length", [1, 2, 100, 769, 1025])
@pytest.mark.parametrize(
    "method", [*METHODS, ChambollePock(frame=100, hop=100), ChambollePock(frame=100, hop=33)], ids=str
)
def test_short_signals_keep_their_shape_and_their_cells(method, length):
    levels = speechdq.quantize(word()[:length, None], 3)
    restored = speechdq.dequantize(levels, RATE, bits=3, method=method)
    assert restored.shape == levels.shape
    assert np.abs(restored - levels).max() <= 1 / 8
    stream = speechdq.StreamDecoder(RATE, bits=3, method=method)
    pieces = [stream.process(levels[start : start + 50]) for start in range(0, length, 50)]
    np.testing.assert_allclose(np.concatenate([*pieces, stream.flush()]), restored, atol=1e-5)


def test_a_stream_survives_a_bad_block_and_can_be_used_again():
    levels, stream = np.round(word() * 128) / 128, speechdq.StreamDecoder(RATE, bits=8, method="cp", dither=True)
    expected = speechdq.dequantize(levels, RATE, method="cp", rule="round", dither=True)
    for _ in range(2):
        first = stream.process(levels[:2000])
        for bad in (word(), [np.nan], np.zeros((5, 2))):
            with pytest.raises(speechdq.AudioError):
                stream.process(bad)
        np.testing.assert_allclose(np.r_[first, stream.process(levels[2000:]), stream.flush()], expected, atol=1e-6)
    assert len(stream.flush()) == 0


@pytest.mark.parametrize(
    "change",
    [
        {"q": []},
        {"q": [0.0625, np.nan]},
        {"q": np.zeros((2, 2, 2))},
        {"q": np.zeros((2, 10_000))},
        {"q": np.int64([2048, -2048])},
        {"q": "text"},
        {"q": [[1], [1, 2]]},
        {"sample_rate": 0},
        {"sample_rate": "fast"},
        {"bits": 0},
        {"bits": 4.5},
        {"law": "b-law"},
        {"method": "magic"},
        {"jobs": 0},
        {"quantizer": speechdq.mid_riser(4)},
    ],
    ids=lambda change: next(iter(change)),
)
def test_bad_arguments_raise_our_own_errors(change):
    with pytest.raises(speechdq.SpeechdqError):
        speechdq.dequantize(**{"q": [0.0625], "sample_rate": RATE, "bits": 4} | change)
