"""One output: its rate, depth and level, as the options ask and as its container allows."""

import gc
import warnings
from collections.abc import Iterable
from contextlib import closing
from copy import deepcopy
from dataclasses import replace
from pathlib import Path

import numpy as np

from speechdq.audio.containers import ffmpeg
from speechdq.audio.file import File
from speechdq.audio.gain_tags import without_gain_tags
from speechdq.audio.metadata import Appendix
from speechdq.audio.output import OutputSpec, bits_needed
from speechdq.audio.output_containers import HEADERLESS, Container
from speechdq.audio.positions import at_rate
from speechdq.audio.writing import check_capacity, open_sink
from speechdq.decoding.finishing.level import Levelled, at_loudness, lowered_to_fit, under_limiter
from speechdq.decoding.finishing.limiting import PeakHold
from speechdq.decoding.finishing.loudness import measured
from speechdq.decoding.finishing.resampling import frames_at, resampled
from speechdq.decoding.finishing.spool import Spool, spooling
from speechdq.decoding.note import note_on
from speechdq.decoding.options import FileOptions
from speechdq.decoding.plan import Plan
from speechdq.errors import ParameterError, SpeechdqWarning
from speechdq.messages import Message, Option, given, leave_out

# The promise is -1 dB, and a meter rounds to a tenth.
_TRUE_PEAK_AFTER_LOSSY_DB = -1.1
# Coded anew at a lower level, the peaks come out a little differently.
_TRIM_MARGIN_DB = 0.05


class _TooHighError(Exception):
    def __init__(self, excess_db: float) -> None:
        self.excess_db = excess_db


def check_fit(options: FileOptions, container: Container) -> None:
    """Refuse, before any work, options that this container cannot serve."""
    if options.output_bits and container.is_lossy:
        raise ParameterError(f"{container.name} has no depth in bits: ", leave_out("output_bits"))
    if options.output_rate and container.nearest_rate(options.output_rate) != options.output_rate:
        rates = ", ".join(map(str, container.rates))
        raise ParameterError(f"{container.name} is written at {rates} Hz only: change ", given("output_rate"))


class Delivery:
    """
    Attributes:
        gain: the factor by which the level was changed. It is known once the output is written.
    """

    def __init__(self, plan: Plan, options: FileOptions, path: Path, container: Container) -> None:
        self._plan = plan
        self._source = plan.source
        self._options = options
        self._path = path
        self._container = container
        self.spec = self._spec()
        self.gain = 1.0
        if plan.is_streamed and options.loudness:
            raise ParameterError(
                "a live stream has no loudness until it ends: save it first, or ", leave_out("loudness")
            )

    @property
    def unit(self) -> float:
        """The spacing that the decoder is to round to, so that samples stay in their cells; or 0.

        That needs cells with room for a stored value, and any later change would undo it.
        """
        cells_have_room = self._plan.finest_step > 2 * self.spec.unit
        is_changed_later = self._is_resampled or self._needs_level or self._options.strength < 1
        return self.spec.unit if cells_have_room and not is_changed_later else 0.0

    def write(self, blocks: Iterable[np.ndarray]) -> None:
        """They have the input's rate and level."""
        # An error of PyAV keeps its frames for good, and soxr complains at the exit of a resampler that is left.
        with closing(resampled(blocks, self._source.rate, self.spec.rate, self.spec.channels)) as at_new_rate:
            self._write(at_new_rate)

    def _write(self, blocks: Iterable[np.ndarray]) -> None:
        if self._plan.is_streamed and self._plan.raises_peaks and self.spec.unit:
            blocks = map(PeakHold(self.spec.rate), blocks)
        if not self._needs_level:
            self._store(blocks, self.spec)
            return
        check_capacity(self._container, self.spec)
        with spooling(self._path, self.spec.channels) as spool:
            for block in blocks:
                spool.add(block)
            self._store_levelled(self._levelled(spool))
        if self._options.loudness or self._options.drop_in:
            # A filter graph of PyAV refers to itself, and its megabytes do not count towards a collection.
            gc.collect()

    def _store(self, blocks: Iterable[np.ndarray], spec: OutputSpec) -> None:
        with open_sink(self._path, spec, self._container) as write:
            for block in blocks:
                write(block)

    def _store_levelled(self, levelled: Levelled) -> None:
        spec = self.spec
        if levelled.gain != 1 and (metadata := without_gain_tags(spec.metadata)) != spec.metadata:
            spec = replace(spec, metadata=metadata)
            what = "the tags that tell players its loudness, such as ReplayGain, since its level has changed"
            warnings.warn(SpeechdqWarning(f"{self._path} is without {what}", kind=f"without {what}"), stacklevel=1)
        if self._options.loudness and self._container.is_lossy:
            spec = replace(spec, check=self._check_true_peak)
        while True:
            try:
                self._store(levelled.read(), spec)
            except _TooHighError as error:
                levelled = levelled.trimmed(-error.excess_db - _TRIM_MARGIN_DB)
            else:
                self.gain = levelled.gain
                return

    def _check_true_peak(self, written: File) -> None:
        """How far a lossy coding raises the peaks shows only once it is decoded."""
        decoded = ffmpeg.open_source(written)
        assert decoded
        excess_db = measured(decoded.blocks(), self.spec).true_peak_db - _TRUE_PEAK_AFTER_LOSSY_DB
        if excess_db > 0:
            raise _TooHighError(excess_db)

    def _spec(self) -> OutputSpec:
        source = self._source
        rate = self._options.output_rate or self._container.nearest_rate(source.rate)
        metadata = deepcopy(at_rate(source.metadata, source.rate, rate))
        # Only in the input's own container does an appendix still make sense.
        appendix = metadata.appendix.data if self._options.drop_in else b""
        if appendix:
            metadata.appendix = Appendix()
        metadata.add_note(note_on(self._plan, self._options))
        return OutputSpec(
            rate=rate,
            channels=source.channels,
            bits=self._bits(),
            frames=None
            if self._plan.is_streamed
            else frames_at(rate, source.frames or source.counted_frames(), source.rate),
            metadata=metadata,
            original=source.video_file,
            appendix=appendix,
        )

    def _bits(self) -> int:
        """16 or 24 for integers, and 32 or 64 for float."""
        if self._options.output_bits:
            return self._options.output_bits
        # With no header, nothing could tell a reader of any other format.
        if self._container is HEADERLESS or (self._plan.is_streamed and not self._options.keep_level):
            return 16
        if self._container.is_lossy:
            return 24
        if self._options.drop_in:
            # Old programs read no more than 16 bits.
            return 24 if self._source.is_finer_than_16_bits and 24 in self._container.depths else 16
        if not (self._options.keep_level and self._exceeds_full_scale and self._container.holds_float):
            return bits_needed(self._plan.finest_step)
        # Samples that were not clipped must come out as they went in.
        is_finer_than_float32 = self._source.encoding in ("s32", "s64", "f64")
        return 64 if is_finer_than_float32 else 32

    @property
    def _is_resampled(self) -> bool:
        return self.spec.rate != self._source.rate

    @property
    def _exceeds_full_scale(self) -> bool:
        return self._plan.raises_peaks or self._plan.peak > 1

    @property
    def _needs_level(self) -> bool:
        if self._options.loudness:
            return True
        if self._plan.is_streamed or (self._options.keep_level and not self.spec.unit):
            return False
        # A resampler overshoots a little.
        return self._exceeds_full_scale or self._is_resampled

    def _levelled(self, spool: Spool) -> Levelled:
        name = str(self._path)
        is_lossy = self._container.is_lossy
        if self._options.loudness:
            return at_loudness(spool, self.spec, name=name, is_lossy=is_lossy, lufs=self._options.loudness)
        if self._options.drop_in:
            return under_limiter(spool, self.spec)
        return lowered_to_fit(spool, self.spec, name=name, is_lossy=is_lossy, why=self._why_lowered())

    def _why_lowered(self) -> Message:
        if not self._exceeds_full_scale:
            return Message("to hold its peaks at the new rate")
        reason = "to hold the repaired peaks"
        if not self._plan.raises_peaks:
            reason = "since the input peaks above full scale, which players would cut off"
        if self._container.holds_float and self._container is not HEADERLESS:
            return Message(f"{reason}: ", Option("keep_level", True), " writes float at the input's level")
        return Message(f"{reason}: WAV with ", Option("keep_level", True), " holds the input's level")
