"""Is what is not speech harmed, with no option given? SNR gained on synthetic sounds, and on --corpus (try music)."""

import warnings

import numpy as np
from common import arguments, clips, report, snr

import speechdq

CONDITIONS = [("uniform", bits) for bits in (1, 2, 3, 4, 6, 8, 12)] + [("alaw", bits) for bits in (2, 3, 4, 8)]
RATE = 16_000


def restored(levels, rate):
    try:
        with warnings.catch_warnings(action="ignore", category=speechdq.SpeechdqWarning):
            return speechdq.dequantize(levels, rate)
    except speechdq.NoGridError:
        return levels


def gains(sounds):
    """The least gain over these signals and rates, in each condition."""
    row = {}
    for law, bits in CONDITIONS:
        quantizer = speechdq.mid_riser(bits, law)
        cases = [(sound, quantizer.quantize(sound), rate) for sound, rate in sounds]
        row[f"{law} {bits}"] = min(snr(x, restored(q, rate)) - snr(x, q) for x, q, rate in cases)
    return row


if __name__ == "__main__":
    options, time, rng = arguments(__doc__), np.arange(2 * RATE) / RATE, np.random.default_rng(0)
    synthetic = {
        "white noise": [rng.standard_normal(len(time)), rng.uniform(-1, 1, len(time))],
        "brown noise": [rng.standard_normal(len(time)).cumsum()],
        "tones": [np.sin(2 * np.pi * hertz * time + 0.3) for hertz in (100, 440, 1000, 2000, 3150, 4000)],
        "square and sawtooth": [np.sign(np.sin(2 * np.pi * 220 * time + 0.1)), 2 * (173 * time % 1) - 1],
    }
    rows = [{"sound": options.corpus_name, **gains(clips(options))}]
    for name, sounds in synthetic.items():
        rows.append(
            {"sound": name, **gains([(peak * x / np.abs(x).max(), RATE) for x in sounds for peak in (0.45, 0.95)])}
        )
    report(options, "other_sounds", rows)
