"""Bringing a signal to a loudness, as EBU R 128 measures it, with its true peak under a ceiling."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from speechdq.audio.filters import filtered_frames
from speechdq.audio.output import OutputSpec
from speechdq.decoding.finishing.limiting import TAIL_SECONDS, limited

Interpretation = Callable[[], Iterator[np.ndarray]]
"""Gives a signal's blocks from its start, each time that it is called."""

# The standard's gate. What has no 0.4 s above it has no loudness.
_GATE_LUFS = -70
_GATING_SECONDS = 0.4
# A true peak is the peak at about this rate.
_TRUE_PEAK_RATE_HZ = 192_000
# The limiter takes away some loudness, which more gain must make up for. Speech needs two or three rounds.
_MOST_ROUNDS = 8
TOLERANCE_LU = 0.2
# Far inside the standard's own tolerance. It covers the rounding of the measured peak.
_PEAK_MARGIN_DB = 0.05
# More limiting than this wrecks speech, whatever loudness is asked for.
_MOST_MAKE_UP_DB = 12


class Measured(NamedTuple):
    lufs: float
    true_peak_db: float


@dataclass(frozen=True)
class Levelling:
    """A gain, and perhaps a limiter with a trim after it, for the little that it lets through.

    Attributes:
        lufs: the loudness that they lead to.
    """

    gain_db: float
    lufs: float
    limit_db: float | None = None
    trim_db: float = 0.0

    def applied(self, read: Interpretation, spec: OutputSpec) -> Iterator[np.ndarray]:
        raised = (10 ** (self.gain_db / 20) * block for block in read())
        if self.limit_db is None:
            return raised
        rate = spec.rate
        fine_rate = rate * math.ceil(_TRUE_PEAK_RATE_HZ / rate)
        filters = [
            f"aresample={fine_rate}:cutoff=1:filter_size=64",
            f"alimiter=limit={10 ** (self.limit_db / 20)}:level=0:latency=1",
            f"aresample={rate}:cutoff=1:filter_size=64",
        ]
        return (10 ** (self.trim_db / 20) * block for block in limited(raised, spec, filters))


def levelling_for(read: Interpretation, spec: OutputSpec, *, lufs: float, ceiling_db: float) -> Levelling | None:
    """None for a signal that is silent."""
    long_enough = partial(_long_enough, read, spec.rate)
    before = measured(long_enough(), spec)
    if before.lufs <= _GATE_LUFS:
        return None
    plain = Levelling(gain_db=lufs - before.lufs, lufs=lufs)
    if before.true_peak_db + plain.gain_db <= ceiling_db:
        return plain

    gain_db = plain.gain_db
    most_gain_db = plain.gain_db + _MOST_MAKE_UP_DB
    for _ in range(_MOST_ROUNDS):
        trial = Levelling(gain_db, lufs, limit_db=ceiling_db - _PEAK_MARGIN_DB)
        after = measured(trial.applied(long_enough, spec), spec)
        trim_db = min(ceiling_db - after.true_peak_db, 0)
        levelling = replace(trial, lufs=after.lufs + trim_db, trim_db=trim_db)
        shortfall = lufs - levelling.lufs
        if abs(shortfall) <= TOLERANCE_LU or gain_db >= most_gain_db:
            break
        # Under a limiter, about two thirds of a further gain come through.
        gain_db = min(gain_db + 1.5 * shortfall, most_gain_db)
    return levelling


def measured(blocks: Iterable[np.ndarray], spec: OutputSpec) -> Measured:
    """The loudness is taken at 48 kHz, as the standard's filters are stated for that rate."""
    filters = ["aresample=48000:cutoff=1:filter_size=64", "ebur128=metadata=1:peak=true:framelog=verbose"]
    # The meter reports every tenth of a second, so the last samples need some more after them.
    tail = np.zeros((round(TAIL_SECONDS * spec.rate), spec.channels))
    reports = (frame.metadata for frame in filtered_frames(chain(blocks, [tail]), spec.rate, spec.layout, filters))
    (last,) = deque((report for report in reports if "lavfi.r128.I" in report), maxlen=1)
    peak = max(float(value) for name, value in last.items() if name.startswith("lavfi.r128.true_peak"))
    return Measured(float(last["lavfi.r128.I"]), true_peak_db=20 * float(np.log10(max(peak, 1e-6))))


def _long_enough(read: Interpretation, rate: int) -> Iterator[np.ndarray]:
    """A sound that is too short to have a loudness is measured as if it were played in a loop."""
    frames = 0
    opening = []
    for block in read():
        if frames < _GATING_SECONDS * rate:
            opening.append(block)
        frames += len(block)
        yield block
    if frames < _GATING_SECONDS * rate:
        yield np.tile(np.concatenate(opening), (rate // frames, 1))
