"""An output's level: lowered just enough to keep within full scale, kept under a limiter, or brought to a loudness."""

import warnings
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from speechdq.audio.output import OutputSpec
from speechdq.decoding.finishing.limiting import limited
from speechdq.decoding.finishing.loudness import TOLERANCE_LU, Interpretation, levelling_for
from speechdq.decoding.finishing.spool import Spool
from speechdq.errors import SpeechdqWarning
from speechdq.messages import Message, Option

# The promise is -1 dB, and meters differ by some tenths of a decibel.
_TRUE_PEAK_DB = -1.3
# A lossy coding raises peaks, mostly by less than this. It is measured afterwards too.
_TRUE_PEAK_BEFORE_LOSSY_DB = -2.0
# A file that is lowered anyway gets a little room for that too.
_PEAK_BEFORE_LOSSY = 10 ** (-0.5 / 20)
# In milliseconds: about a pitch period. A slower limiter turns whole words down, and a faster one clips them again.
_QUICK_LIMITER = "attack=2:release=10"


class Levelled(NamedTuple):
    read: Interpretation
    gain: float

    def trimmed(self, decibels: float) -> "Levelled":
        trim = 10 ** (decibels / 20)
        return Levelled(lambda: (trim * block for block in self.read()), trim * self.gain)


def lowered_to_fit(spool: Spool, spec: OutputSpec, *, name: str, is_lossy: bool, why: Message) -> Levelled:
    """Beyond full scale, players would cut the signal off again."""
    peak = _peak(spool, spec)
    if is_lossy and peak > 1:
        peak /= _PEAK_BEFORE_LOSSY
    # Rounded up to a tenth of a decibel, so that the stated gain is the exact one.
    decibels = float(np.ceil(200 * np.log10(max(peak, 1))) / 10)
    if decibels:
        notice = SpeechdqWarning(f"{name} is lowered by {decibels:.1f} dB ", why, kind=Message("lowered ", why))
        warnings.warn(notice, stacklevel=1)
    return Levelled(spool.blocks, gain=1.0).trimmed(-decibels)


def under_limiter(spool: Spool, spec: OutputSpec) -> Levelled:
    """All but the peaks beyond full scale keeps its level."""

    def read() -> Iterator[np.ndarray]:
        return limited(spool.blocks(), spec, [f"alimiter=limit={1 - spec.unit}:level=0:latency=1:{_QUICK_LIMITER}"])

    return Levelled(read if _peak(spool, spec) > 1 else spool.blocks, gain=1.0)


def at_loudness(spool: Spool, spec: OutputSpec, *, name: str, is_lossy: bool, lufs: float) -> Levelled:
    ceiling_db = _TRUE_PEAK_BEFORE_LOSSY_DB if is_lossy else _TRUE_PEAK_DB
    levelling = levelling_for(spool.blocks, spec, lufs=lufs, ceiling_db=ceiling_db)
    if levelling is None:
        complaint = "too quiet to have a loudness, and left at its level"
        warnings.warn(SpeechdqWarning(f"{name} is {complaint}", kind=complaint), stacklevel=1)
        return Levelled(spool.blocks, 1.0)
    if abs(levelling.lufs - lufs) > 2 * TOLERANCE_LU:
        why = Message("since its peaks leave no more room: choose a lower ", Option("loudness"))
        notice = SpeechdqWarning(
            f"{name} reaches only {levelling.lufs:.1f} LUFS, ", why, kind=Message("quieter than asked, ", why)
        )
        warnings.warn(notice, stacklevel=1)
    gain = 10 ** ((levelling.gain_db + levelling.trim_db) / 20)
    return Levelled(partial(levelling.applied, spool.blocks, spec), gain)


def _peak(spool: Spool, spec: OutputSpec) -> float:
    """As a share of the most that can be stored."""
    return max(spool.highest / (1 - spec.unit), -spool.lowest)
