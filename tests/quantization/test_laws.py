import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

import speechdq
from speechdq.quantization.g711 import g711
from speechdq.quantization.laws import LAWS
from tests.helpers import ffmpeg, sox, speech


def compress(x, law, c):
    if law == "mulaw":
        return np.sign(x) * np.log1p(c * np.abs(x)) / np.log1p(c)
    if law == "alaw":
        return (
            np.sign(x)
            * np.where(c * np.abs(x) < 1, c * np.abs(x), 1 + np.log(np.maximum(c * np.abs(x), 1)))
            / (1 + np.log(c))
        )
    return x


@pytest.mark.parametrize("bits", [1, 2, 4, 8, 16])
@pytest.mark.parametrize(
    ("law", "c", "given"), [("uniform", 0, None), ("alaw", 87.6, None), ("alaw", 10, 10), ("mulaw", 255, None)]
)
def test_levels_follow_equations_6_7_and_6_12(law, c, given, bits):
    y, step = compress(speech(), law, c), 2.0 ** (1 - bits)
    expected = np.where(y >= 0, 1, -1) * step * (np.floor(np.abs(y) / step) + 0.5)
    quantizer = speechdq.mid_riser(bits, law, compression=given)
    cells = quantizer.cells(quantizer.quantize(speech()))
    for values, offset in ((cells.level, 0), (cells.lower, -step / 2), (cells.upper, step / 2)):
        np.testing.assert_allclose(compress(values, law, c), expected + offset, atol=1e-12)


@settings(derandomize=True, deadline=None, database=None)
@given(st.lists(st.floats(-1, 1), min_size=1), st.integers(1, 16), st.sampled_from(LAWS))
def test_samples_lie_in_their_cells_and_levels_are_fixed_points(samples, bits, law):
    quantizer = speechdq.mid_riser(bits, law)
    levels, codes = quantizer.quantize(samples), quantizer.encode(samples)
    cells = quantizer.cells(levels)
    assert np.all((cells.lower <= samples) & (samples <= cells.upper))
    assert 0 <= codes.min() <= codes.max() < 2**bits
    np.testing.assert_array_equal(quantizer.quantize(levels), levels)


def test_overload_takes_the_outermost_level_and_is_counted():
    with pytest.warns(speechdq.SpeechdqWarning, match="^3 sample"):
        assert speechdq.quantize([1.0, -1.0, 2.5, 0.0], bits=2).tolist() == [0.75, -0.75, 0.75, 0.25]


@pytest.mark.parametrize("writer", ["sox", "ffmpeg", "soundfile"])
@pytest.mark.parametrize("law", ["alaw", "mulaw"])
def test_g711_cells_hold_every_16_bit_value_for_every_encoder(tmp_path, law, writer):
    ramp, clean, coded = np.arange(-32600, 32600, dtype=np.int16), tmp_path / "ramp.wav", tmp_path / "coded.wav"
    soundfile.write(clean, ramp, 8000)
    if writer == "sox":
        sox("-D", clean, "-e", {"alaw": "a-law", "mulaw": "mu-law"}[law], coded)
    elif writer == "ffmpeg":
        ffmpeg("-i", clean, "-c:a", f"pcm_{law}", coded)
    else:
        soundfile.write(coded, ramp, 8000, {"alaw": "ALAW", "mulaw": "ULAW"}[law])
    quantizer, levels = g711(f"g711-{law}"), soundfile.read(coded)[0]
    cells = quantizer.cells(levels)
    np.testing.assert_array_equal(np.unique(levels), quantizer.levels)
    assert np.max(np.maximum(cells.lower - ramp / 32768, ramp / 32768 - cells.upper)) <= 0
