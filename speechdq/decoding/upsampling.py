"""The stage that takes an upsampled file down to its source, and the change back up."""

import math
from functools import singledispatch

import numpy as np
from scipy import fft
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from speechdq._support.buffers import Chunker, Piece, StreamBuffer
from speechdq.decoding.stage import Stage
from speechdq.detection.edits.droop import Mending, as_droop
from speechdq.detection.edits.filtering import TAPER, Filtering
from speechdq.detection.edits.interpolation import Interpolation, is_silent
from speechdq.detection.edits.upsampling import Upsampling, advance, spread_over
from speechdq.detection.survey import UNIT_OF_16_BITS

# In samples of the source. An ideal filter's ringing has fallen by 70 dB at the margin, and the chunk makes it cheap.
_MARGIN = 1024
_CHUNK = 2**14
# Likewise: the span over which the power of the treble that a filter took is measured.
_TREBLE_SPAN = 256
# Above half the source's rate by this factor, even a short filter lets nothing through.
_STOP_BAND = 1.15


class UpsamplingStage(Stage):
    def __init__(self, edit: Upsampling) -> None:
        self._edit = edit
        self._margin = math.ceil(_MARGIN * edit.ratio)
        self._file = StreamBuffer.of_samples()
        self._recovered = StreamBuffer.of_samples()
        self._restored = StreamBuffer.of_samples()
        self._undone = Chunker(round(_CHUNK * edit.ratio))
        self._redone = Chunker(round(_CHUNK * edit.ratio))

    def undo(self, samples: np.ndarray, *, last: bool) -> np.ndarray:
        self._file.append(samples)
        first = self._recovered.stop
        for start, stop in self._undone.ready_in(self._file, self._margin, last=last):
            around = self._edit.recovered(self._file.part(start - self._margin, stop + self._margin))
            self._recovered.append(around.padded(self._recovered.stop, self._edit.owner(stop - 1) + 1))
        return self._recovered.part(first, self._recovered.stop).samples

    def redo(self, restored: np.ndarray, *, last: bool) -> np.ndarray:
        self._restored.append(restored)
        edit = self._edit
        reached = math.floor((self._restored.stop - _MARGIN - 1) * edit.ratio)
        chunks = [np.zeros(0)]
        for start, stop in self._redone.up_to(self._file.stop if last else reached, last=last):
            # A few more places on either side let the edit look at their neighbours.
            piece = self._file.part(start - self._margin // 2, stop + self._margin // 2)
            source = (edit.owner(start) - _MARGIN, edit.owner(stop) + _MARGIN)
            output = _with_change(edit, piece, self._recovered.part(*source), self._restored.part(*source))
            chunks.append(output[start - piece.start : stop - piece.start])
        self._file.forget_before(self._redone.done - self._margin)
        for buffer in (self._recovered, self._restored):
            buffer.forget_before(edit.owner(self._redone.done) - _MARGIN)
        return np.concatenate(chunks)


@singledispatch
def _with_change(edit: Upsampling, piece: Piece, recovered: Piece, restored: Piece) -> np.ndarray:
    """A piece of the file, with the change that restoring made to the source."""
    raise NotImplementedError(edit)


@_with_change.register
def _after_interpolation(edit: Interpolation, piece: Piece, recovered: Piece, restored: Piece) -> np.ndarray:
    misses = piece.samples - edit.synthesised(recovered, piece.start, piece.stop)
    crude = edit.synthesised(restored, piece.start, piece.stop)
    if not edit.smooths:
        change = Piece(restored.start, restored.samples - recovered.samples)
        return piece.samples + edit.synthesised(change, piece.start, piece.stop)

    first = max(piece.start, round(restored.start * edit.ratio))
    ideal = Piece(first, _filtered_up(edit, restored, first, piece.stop)).padded(piece.start, piece.stop)
    false_treble = crude - ideal
    # Where the edit does not give the file back, the treble is the file's own.
    span = round(3 * edit.ratio) | 1
    is_explained = maximum_filter1d(np.abs(misses), span) < maximum_filter1d(np.abs(false_treble), span) / 4
    is_explained = ~maximum_filter1d(~is_explained & (np.abs(misses) > 3 * UNIT_OF_16_BITS), span)
    is_explained &= ~is_silent(piece.samples, span)
    return misses + crude - false_treble * is_explained


@_with_change.register
def _after_filter(edit: Filtering, piece: Piece, recovered: Piece, restored: Piece) -> np.ndarray:
    change = Piece(restored.start, restored.samples - recovered.samples)
    droop = np.ones(1) if edit.correction is None else as_droop(edit.correction)
    filtered = _filtered_up(edit, change, piece.start, piece.stop, divisors=droop)
    # The filter rings into stretches that were left alone, and is faded out there.
    is_near_change = maximum_filter1d(change.samples != 0, 2 * TAPER + 1).astype(float)
    fade = uniform_filter1d(is_near_change, TAPER + 1).round(6)
    shares = np.interp(edit.positions(piece.start, piece.stop), np.arange(change.start, change.stop), fade)
    output = piece.samples + shares * filtered
    if edit.mending:
        taken = _filtered_up(edit, restored, piece.start, piece.stop)
        taken -= _filtered_up(edit, restored, piece.start, piece.stop, divisors=droop)
        output += _given_back(edit.mending, taken, piece.samples, edit.ratio)
    return output


def _filtered_up(
    edit: Upsampling, source: Piece, start: int, stop: int, divisors: np.ndarray | None = None
) -> np.ndarray:
    """These places of the file, by an ideal filter. ``divisors`` run from 0 Hz to half the source's rate."""
    long, short = edit.transform_lengths(len(source.samples) + _MARGIN)
    late = start / edit.ratio - edit.delay - source.start
    spectrum = fft.rfft(source.samples, short) * advance(late, short)
    if divisors is not None:
        spectrum /= spread_over(divisors, spectrum)
    # The last bin stands for two frequencies, which the longer transform tells apart.
    spectrum[-1] *= 0.5
    return fft.irfft(spectrum, long)[: stop - start] * (long / short)


def _given_back(mending: Mending, taken: np.ndarray, file: np.ndarray, ratio: float) -> np.ndarray:
    """Of the treble that was taken from these samples of the file."""
    span = round(_TREBLE_SPAN * ratio)
    share_of_sound = 1 - mending.noise / np.maximum(uniform_filter1d(taken**2, span), mending.noise + 1e-30)
    # Sound in the stop band was put in after the filter, and has lost nothing to it.
    is_filtered = uniform_filter1d(_stop_band(file, ratio) ** 2, 2 * span) < mending.noise
    return mending.scale * share_of_sound * uniform_filter1d(is_filtered.astype(float), span).round(6) * taken


def _stop_band(samples: np.ndarray, ratio: float) -> np.ndarray:
    length = fft.next_fast_len(len(samples), real=True)
    # A gentle edge rings only briefly.
    gains = np.clip((2 * ratio * fft.rfftfreq(length) - _STOP_BAND) / 0.1, 0, 1)
    return fft.irfft(gains * fft.rfft(samples, length), length)[: len(samples)]
