"""Live decoding."""

import math
from dataclasses import replace
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from speechdq._support.imports import import_ahead_of_other_threads
from speechdq._support.keywords import with_keywords
from speechdq._support.validation import as_audio, as_rate, check_integer
from speechdq.api.arrays import check_stated_once
from speechdq.api.keywords import StreamKeywords
from speechdq.audio.live import LiveSource
from speechdq.audio.source import Block
from speechdq.decoding.channel import channels_of
from speechdq.decoding.finishing.limiting import PeakHold
from speechdq.decoding.finishing.resampling import Resampler
from speechdq.decoding.mixing import Mixer
from speechdq.decoding.options import Options
from speechdq.decoding.pipeline import Pipeline, warm_up
from speechdq.decoding.plan import plan_for
from speechdq.errors import AudioError, NoGridError
from speechdq.messages import Option
from speechdq.methods.base import Method
from speechdq.quantization.g711 import G711_LAWS
from speechdq.quantization.quantizer import Quantizer

# In seconds. A longer loss is a new stream.
_LONGEST_LOSS = 3600


class StreamDecoder:
    """Restores audio as it arrives.

    A stream cannot be surveyed first, so it must be given ``bits``, a ``quantizer`` or an ``encoding``. The first block
    fixes the channels, and the first sound shows whether zero is a level. Joined up, the output equals that of
    ``dequantize`` if both are given the same ``rule`` and ``dither``, which only ``dequantize`` can detect.
    The first half second of ADPCM's sound is held back, to tell its dialect.

    Samples at an encoding's own limits are taken for clipped. To make room for their peaks, the level drops at once by
    as much as they need, and comes back slowly.

    Args:
        sample_rate: in Hz.
        bits, law: how the audio is quantized. A G.711 law needs no ``bits``.
        method: as for ``dequantize``.
        quantizer: use exactly this one, in place of ``bits``, ``law``, ``rule`` and ``dither``.
        keep_level: let repaired peaks exceed full scale, as ``dequantize`` does.
        rule, dither, declip, strength, output_rate: as for ``load``.
        encoding: that of blocks which are bytes: ``mulaw``, ``alaw``, ``g726-16`` to ``g726-40``, ``ima``, ``vox``, or
            PCM such as ``u8`` and ``s16``.
        channels, dialect: for such blocks, as for ``load``.

    Attributes:
        latency_samples, latency_ms: the longest that a sample waits to come out, counted at ``sample_rate``.

    Raises:
        ParameterError: if an argument cannot be used, or the quantizer is left open.

    Example:
        >>> decoder = StreamDecoder(16000, bits=4, method="cp")
        >>> decoder.latency_ms
        64.0
        >>> len(decoder.process(np.full(1600, 1 / 16))), len(decoder.flush())
        (768, 832)
    """

    @with_keywords(StreamKeywords, Options)
    def __init__(
        self,
        sample_rate: float,
        bits: int | None = None,
        law: str | None = None,
        method: str | Method = "learned",
        *,
        quantizer: Quantizer | None = None,
        keep_level: bool = False,
        **keywords: Unpack[StreamKeywords],
    ) -> None:
        import_ahead_of_other_threads()
        if law in G711_LAWS:
            keywords["encoding"] = keywords.get("encoding") or law.removeprefix("g711-")
        self._options = Options(bits=bits, law=law, method=method, **keywords)
        if quantizer is not None:
            check_stated_once(quantizer, self._options.hints)
        self._rate = as_rate(sample_rate)
        self._quantizer = quantizer
        self._keeps_level = keep_level
        self._shape: tuple[int, ...] = () if self._options.channels == 1 else (self._options.channels,)
        self._start_afresh(self._options.channels)

        latency = self._options.chosen_method.schedule(self._rate).latency
        self.latency_samples = latency + Resampler(self._rate, self._output_rate, 1).latency()
        self.latency_ms = 1000 * self.latency_samples / self._rate
        warm_up(self._options.chosen_method, self._rate)

    def process(self, block: ArrayLike | bytes) -> np.ndarray:
        """Take any number of samples, and return those now ready, which may be none.

        Args:
            block: levels between -1 and 1, shaped (samples,) or (samples, channels); or bytes in the ``encoding``.

        Raises:
            AudioError: if the block is off the grid, not finite, or has other channels than the
                first. It is then ignored, and the stream can go on.
        """
        if isinstance(block, bytes | bytearray | memoryview):
            if not self._options.encoding:
                raise AudioError(
                    "the block is bytes, but nothing says how they are coded: give the decoder an ", Option("encoding")
                )
            return self._pushed(self._source.decoded(bytes(block)))
        if self._source.codec:
            raise AudioError("ADPCM is restored from its codes: pass the packet's bytes")

        audio = as_audio(block, "the block", allow_empty=True, are_levels=True)
        if not len(audio):
            return np.zeros((0, *(self._shape if self._has_begun else audio.shape[1:])))
        if audio.shape[1:] != self._shape:
            if self._has_begun:
                raise AudioError(
                    f"the block has shape {audio.shape}, unlike the first: keep the channels, or flush first"
                )
            self._shape = audio.shape[1:]
            self._start_afresh(math.prod(self._shape))
        # The samples are held for a while, and a sound card's callback fills the same buffer again.
        return self._pushed([list(audio.reshape(len(audio), -1).T.copy())])

    def lost(self, samples: int) -> np.ndarray:
        """Say that a packet of so many samples will not come. It stays silent, and all after it stays in time.

        Returns:
            The samples that are now ready, as ``process`` does.
        """
        check_integer("the count of lost samples", samples, 0, _LONGEST_LOSS * self._rate)
        return self._pushed(self._source.lost(samples))

    def flush(self) -> np.ndarray:
        """End the stream and return what is left of it. The next block starts a new one."""
        held_back = self._pushed(self._source.decoded(b"", last=True))
        rest = self._finished(list(self._pipeline.flush()), last=True)
        self._start_afresh(self._source.channels)
        return np.concatenate([held_back, rest])

    @property
    def _output_rate(self) -> int:
        return self._options.output_rate or self._rate

    def _start_afresh(self, channels: int) -> None:
        options = self._options
        self._source = LiveSource("the stream", self._rate, replace(options.read_options, channels=channels))
        self._plan = plan_for(self._source, options, self._quantizer)
        self._pipeline = Pipeline(channels_of(self._plan, options.chosen_method), Mixer(options.strength))
        self._resampler = Resampler(self._rate, self._output_rate, channels)
        self._limiter = PeakHold(self._output_rate) if self._plan.raises_peaks and not self._keeps_level else None
        self._has_begun = False

    def _pushed(self, blocks: list[Block]) -> np.ndarray:
        for block in blocks:
            if grid := self._plan.grid_missed_by(block):
                raise NoGridError(f"the block holds samples that are not levels of {grid}: pass it unprocessed")
        self._has_begun |= bool(blocks)
        return self._finished([self._pipeline.push(block) for block in blocks], last=False)

    def _finished(self, blocks: list[np.ndarray], *, last: bool) -> np.ndarray:
        frames = self._resampler(np.concatenate([np.zeros((0, self._source.channels)), *blocks]), last=last)
        if self._limiter:
            frames = self._limiter(frames)
        return frames.reshape(-1, *self._shape)
