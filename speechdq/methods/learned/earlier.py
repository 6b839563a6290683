"""All that only the models of earlier releases need. Nothing here is used by a model that is trained afresh.

A model's *generation* is the design that it was first trained in, whichever format version its file has now:

1. It was trained without the fade for pauses, which costs it 0.03 to 0.05 PESQ. It also has the ways of the next.
2. It has no fine step, and pulses its gains instead. Its beliefs are narrower.
3. Today's.
"""

import re
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from speechdq._support.jit import kernel
from speechdq.methods.learned import bands, design
from speechdq.methods.learned.design import BANDS, GENERATION, Design
from speechdq.methods.learned.elementary import log
from speechdq.methods.learned.history_buffer import HistoryBuffer

# By checksum, with the first release that had each: result tables name them.
SHIPPED_MODELS = {"dc664139": "0.1", "8f3f86ec": "0.2", "1c78e582": "0.4"}
# By format version. Each knew the first features of the next.
_CELL_FEATURES_KNOWN = {1: 8, 2: 12, 3: 13, 4: 13}
# Format versions 2 and 3 stored these in place of the generation.
_SWITCHES = {"pulses", "has_wide_beliefs", "open_reach", "keeps_chip_waves", "fades_pauses", "spares_bare_signs"}

# The channel of the per-band state that sets how deeply a gain pulses.
PULSE_DEPTH = 1
_ZERO = np.float32(0)
_ONE = np.float32(1)
_PRE_EMPHASIS = np.float32(0.95)
# Of the noise power.
_ENVELOPE_FLOOR = np.float32(0.05)
# A flatter envelope than this, in variance of its logarithm, is not scaled up.
_LEAST_VARIANCE = np.float32(0.1)
_SMOOTHING_PER_HOP = 1 / 28
# Above 55 dB, the sidebands that pulsing gives a strong tone rise out of the noise.
_HIGHEST_SNR = 3e5


class Behaviour(NamedTuple):
    """How a generation's stages work.

    Attributes:
        pulses: whether the stages that know the pitch let their gains rise and fall with it.
        max_log_spread: as ``design.MAX_LOG_SPREAD``.
        belief_weight: how much a belief's variance counts beside its cells' noise, in the limit on a Newton step.
    """

    pulses: bool = False
    max_log_spread: float = design.MAX_LOG_SPREAD
    belief_weight: float = 1.0
    fades_pauses: bool = True


def behaviour_of(network: Design) -> Behaviour:
    if network.generation == GENERATION:
        return Behaviour()
    # Today's wider beliefs cost such a model 0.3 dB on clipped speech.
    return Behaviour(pulses=True, max_log_spread=7.0, belief_weight=0.0, fades_pauses=network.generation > 1)


def stored_design(record: dict[str, Any], version: int) -> Design:
    """From the record of it in a file of this format version."""
    fields: dict[str, Any] = {"pitch_stages": 0, "fine_stages": 0, "generation": _generation(record, version)}
    fields |= {name: record[name] for name in record.keys() - _SWITCHES}
    fields["memories"] = tuple(record["memories"])
    return Design(**fields)


def _generation(record: dict[str, Any], version: int) -> int:
    if record.get("has_wide_beliefs"):
        return 3
    return 2 if record.get("fades_pauses", version > 1) else 1


def for_training(network: Design) -> Design:
    """Training includes the fade, so a model of the first generation becomes one of the second."""
    return replace(network, generation=max(network.generation, 2))


# A checkpoint of version 1 does not store its design. Unless it started from another model, this is it.
VERSION_1_DESIGN = Design(
    memories=(3, 6, 12, 24, 2),
    foresight=3,
    trunk=96,
    channels=5,
    hidden=16,
    pitch_stages=0,
    fine_stages=0,
    generation=2,
)


def later_fact_columns(name: str, version: int) -> list[int]:
    """Where a weight of this format version lacks columns, for the cell features that came later."""
    if name == "first_trunk.weight":
        first_fact = BANDS
    elif re.fullmatch(r"stages\.\d+\.read\.weight", name):
        first_fact = 2 * BANDS
    else:
        return []
    known = _CELL_FEATURES_KNOWN[version]
    return [first_fact + known] * (design.CELL_FEATURES - known)


def with_later_features(name: str, weight: np.ndarray, version: int) -> np.ndarray:
    """A weight of this format version. Zeros for the features that it lacks leave its function as it was."""
    columns = later_fact_columns(name, version)
    return np.insert(weight, columns, 0, axis=1) if columns else weight


class Pulsing:
    """One stage's. Most of a pitch period's energy follows the glottal pulse, and so should the gain."""

    def __init__(self, keep: int, hop: int) -> None:
        # Of each frame times the pitch's envelope.
        self._spectrum = HistoryBuffer(keep, 2 * hop + 2)

    def add_frames(self, windowed: np.ndarray, estimate: np.ndarray, noise: np.ndarray) -> None:
        """As ``StageInput.add_frames``."""
        pulse(estimate, noise, windowed)
        np.fft.rfft(windowed, norm="ortho", out=self._spectrum.grow(len(windowed)).view(np.complex64))

    def addition(self, frames: slice, state: np.ndarray, removed: np.ndarray, boost: np.ndarray) -> np.ndarray:
        """To the filtered spectrum. It can only help in bands that are neither all signal nor all noise."""
        return bands.scaled(self._spectrum[frames], state[:, PULSE_DEPTH] * boost * removed * (1 - removed))


def pulse(estimate: np.ndarray, noise: np.ndarray, frames: np.ndarray) -> None:
    """Multiply each frame by the estimate's log envelope, brought to a mean of 0 and a variance of at most 1.

    Frames whose power over the noise exceeds 55 dB get that much less of it.
    """
    hop = estimate.shape[1]
    work = np.zeros((2, 2 * hop + 2 * _smoothing_shifts(hop)[0]), np.float32)
    _pulse(estimate.ravel(), noise, design.window(hop), _smoothing_shifts(hop), work, frames)


@cache
def _smoothing_shifts(hop: int) -> np.ndarray:
    """Adding both neighbours at each of these distances in turn smooths over about a millisecond."""
    widest = max(hop * _SMOOTHING_PER_HOP, 1)
    return np.round(widest / 2 ** np.arange(int(np.log2(widest)) + 1)).astype(np.intp)


@kernel
def _pulse(
    estimate: np.ndarray,
    noise: np.ndarray,
    window: np.ndarray,
    shifts: np.ndarray,
    work: np.ndarray,
    out: np.ndarray,
) -> None:
    """``work`` has two rows, each a frame between margins of zeros as long as the first shift."""
    length = len(window)
    hop = length // 2
    margin = shifts[0]
    per_hop = np.float32(2 / length)
    for frame in range(len(out)):
        # The power of the pre-emphasised samples.
        samples = estimate[frame * hop :]
        power = work[0, margin:]
        power[0] = _ZERO
        energy = _ZERO
        for i in range(length - 1):
            change = samples[i + 1] - _PRE_EMPHASIS * samples[i]
            power[i + 1] = change * change
            energy += samples[i] * samples[i]

        # Smooth it, from one row of the work into the other and back.
        for number in range(len(shifts)):
            old = work[number % 2]
            before = old[margin - shifts[number] :]
            here = old[margin:]
            after = old[margin + shifts[number] :]
            power = work[1 - number % 2, margin:]
            for i in range(length):
                power[i] = (before[i] + here[i] + after[i]) * np.float32(1 / 3)

        # Its logarithm, and the moments of that under the window.
        per_floor = _ONE / (_ENVELOPE_FLOOR * noise[frame])
        mean = _ZERO
        for i in range(length):
            power[i] = log(_ONE + power[i] * per_floor)
            mean += power[i] * window[i] * window[i] * per_hop
        variance = _LEAST_VARIANCE
        for i in range(length):
            power[i] -= mean
            variance += power[i] * power[i] * window[i] * window[i] * per_hop

        excess = max(np.float32(energy / (length * noise[frame] * _HIGHEST_SNR)), _ONE)
        scale = _ONE / (np.sqrt(variance) * excess)
        pulsed = out[frame]
        for i in range(length):
            pulsed[i] *= scale * power[i]
