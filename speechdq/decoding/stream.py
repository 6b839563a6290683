"""Live decoding."""

import numpy as np
from numpy.typing import ArrayLike

from speechdq.decoding.arrays import check_stated_once
from speechdq.decoding.blocks import ChannelDecoder
from speechdq.decoding.decoder import Decoder
from speechdq.errors import AudioError, NoGridError, ParameterError
from speechdq.methods.base import Method
from speechdq.methods.registry import as_method
from speechdq.quantization.detection import Hints, assume
from speechdq.quantization.grids import fits
from speechdq.quantization.laws import mid_riser
from speechdq.quantization.quantizer import Quantizer
from speechdq.validation import as_audio, as_rate

_STORAGE_TOLERANCE = 2.0**-15


class StreamDecoder:
    """Restores audio as it arrives. Joined up, its output equals that of ``dequantize``.

    A stream cannot be surveyed first, so give ``bits`` (with ``law``, ``rule`` and ``dither`` as they
    apply) or a ``quantizer``. The first block fixes the channels, and shows whether the levels are
    mid-riser or include zero.

    Attributes:
        latency_samples, latency_ms: the longest that a sample waits to come out.

    Example:
        >>> decoder = StreamDecoder(16000, bits=4, method="cp")
        >>> decoder.latency_ms
        64.0
        >>> len(decoder.process(np.full(1600, 1 / 16))), len(decoder.flush())
        (768, 832)
    """

    def __init__(
        self,
        sample_rate: float,
        bits: int | None = None,
        law: str | None = None,
        method: str | Method = "learned",
        *,
        rule: str | None = None,
        dither: bool | None = None,
        quantizer: Quantizer | None = None,
    ) -> None:
        self._rate, self._method = as_rate(sample_rate), as_method(method)
        self._hints, self._stated = Hints(bits=bits, law=law, rule=rule, dither=dither), quantizer
        if quantizer is not None:
            check_stated_once(quantizer, self._hints)
        elif self._hints.table() is None:
            raise ParameterError("a stream's grid cannot be detected in advance: pass bits, a G.711 law or a quantizer")
        self.latency_samples = ChannelDecoder(self._method, self._rate).latency
        self.latency_ms = 1000 * self.latency_samples / self._rate
        # Compiling or loading the method's code takes a moment, which must not fall on the first live block.
        Decoder([mid_riser(4)], self._method, self._rate).push(np.full((1, 1), 3 / 16), last=True)
        self._decoder: Decoder | None = None
        self._quantizers: list[Quantizer] = []
        self._shape: tuple[int, ...] = ()

    def process(self, block: ArrayLike) -> np.ndarray:
        """Take any number of samples, and return those now ready, which may be none.

        Raises:
            AudioError: if the block is off the grid, not finite, or has other channels than the
                first. It is then ignored, and the stream can go on.
        """
        audio = as_audio(block, "the block", allow_empty=True)
        if not len(audio):
            return np.zeros((0, *(self._shape if self._decoder else audio.shape[1:])))
        if self._decoder and audio.shape[1:] != self._shape:
            raise AudioError(f"the block has shape {audio.shape}, unlike the first: keep the channels, or flush first")
        columns = audio.reshape(len(audio), -1)
        quantizers = self._quantizers or [self._stated or assume(self._hints, samples) for samples in columns.T]
        for samples, quantizer in zip(columns.T, quantizers, strict=True):
            if not fits(quantizer, samples, _STORAGE_TOLERANCE):
                raise NoGridError(f"the block holds samples that are not levels of {quantizer}: pass it unprocessed")
        if self._decoder is None:
            self._decoder = Decoder(quantizers, self._method, self._rate)
            self._quantizers, self._shape = quantizers, audio.shape[1:]
        return self._decoder.push(columns).reshape(-1, *self._shape)

    def flush(self) -> np.ndarray:
        """End the stream and return what is left of it. The next block starts a new one."""
        decoder, nothing = self._decoder, np.zeros((0, len(self._quantizers)))
        self._decoder, self._quantizers = None, []
        return (decoder.push(nothing, last=True) if decoder else nothing).reshape(-1 if decoder else 0, *self._shape)
