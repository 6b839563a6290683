import numpy as np
import pytest

from speechdq.methods.learned import repeats, snippets
from speechdq.methods.learned.design import BLOCKS_BEFORE, SNIPPET_PARTS, hop_length
from speechdq.methods.learned.snippets import Signals

FRAMES = 5
RATES = [8000, 11025, 16000, 48000]


def in_blocks(signal, hop):
    return signal[: (BLOCKS_BEFORE + FRAMES + 1) * hop].reshape(-1, hop).astype(np.float32)


@pytest.mark.parametrize("hertz", [130, 210, 440])
@pytest.mark.parametrize("rate", RATES)
def test_repeats_lie_whole_periods_away(rate, hertz):
    rng = np.random.default_rng(0)
    period = rate // hertz
    voice = np.resize(rng.standard_normal(period), rate) + 0.1 * rng.standard_normal(rate)
    lags = repeats.find_lags(in_blocks(voice, hop_length(rate)))
    assert lags.shape == (FRAMES, repeats.SEARCHES_PER_BLOCK, 2)
    assert (lags % period == 0).all()
    assert (lags[..., 0] < 0).all()
    assert (lags[..., 1] > 0).all()


@pytest.mark.parametrize("rate", RATES)
def test_snippets_of_a_low_tone_add_up_to_it(rate):
    compiled = pytest.importorskip("speechdq.training.compiled.snippets")
    hop = hop_length(rate)
    tone = in_blocks(np.sin(2 * np.pi * 500 * np.arange(rate) / rate), hop)
    signals = Signals(np.zeros_like(tone), tone, repeats.find_lags(tone), noise=np.ones(FRAMES, np.float32))

    # With no estimate, the residual is the tone.
    weighed = compiled.described(signals).parts[1::SNIPPET_PARTS]
    overlaps = np.hstack([weighed[:-1], weighed[1:]]) @ snippets.synthesis(hop).T
    first = BLOCKS_BEFORE * hop + overlaps.shape[1]
    assert overlaps.ravel() == pytest.approx(tone.ravel()[first : first + overlaps.size], abs=0.03)
