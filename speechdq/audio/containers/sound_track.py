"""The restored sound as a stream of a container that FFmpeg writes: plain samples, or a lossy coding."""

from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from speechdq.audio.containers.ffmpeg_skips import change_skips
from speechdq.audio.filters import as_frame
from speechdq.audio.output import OutputSpec

_PLAIN_CODECS = {16: "pcm_s16le", 24: "pcm_s24le", 32: "pcm_f32le", 64: "pcm_f64le"}
_MPEG_RATES_HZ = (8000, 11_025, 12_000, 16_000, 22_050, 24_000, 32_000, 44_100, 48_000)


class Encoder(NamedTuple):
    """One of FFmpeg's. The qualities are high, since a codec's noise would take the place of what was removed."""

    name: str
    rates: tuple[int, ...]
    options: dict[str, str]
    most_bits_per_second: int = 0

    def bit_rate(self, spec: OutputSpec) -> int:
        """AAC takes at most six bits for each sample."""
        return spec.channels * min(self.most_bits_per_second, round(5.5 * spec.rate))


# At a fixed bit rate, LAME would also turn the sound down.
MP3 = Encoder("libmp3lame", _MPEG_RATES_HZ, {"flags": "+qscale", "global_quality": "0"})
AAC = Encoder("aac", _MPEG_RATES_HZ, {"aac_pns": "0"}, most_bits_per_second=160_000)
# Players decode it at 48 kHz in any case.
OPUS = Encoder("libopus", (48_000,), {}, most_bits_per_second=96_000)


def encoded(stream: Any, frame: Any) -> list[Any]:
    """The packets for a frame, or for None at the end.

    FFmpeg 9 spreads LAME's delay over the first packets, but notes only that of the first in the file. At 24 kHz and
    below, the sound would then start late.
    """
    packets = stream.encode(frame)
    for packet in packets:
        holds_delay_of_lame = stream.codec_context.name == MP3.name and packet.pts < 0
        if holds_delay_of_lame:
            change_skips(packet, at_start=-packet.pts)
    return packets


class SoundTrack:
    def __init__(self, output: Any, spec: OutputSpec, encoder: Encoder | None) -> None:
        self._output = output
        self._spec = spec
        self._is_lossy = encoder is not None
        if encoder:
            self.stream = output.add_stream(
                encoder.name, spec.rate, dict(encoder.options), layout=spec.layout, bit_rate=encoder.bit_rate(spec)
            )
        else:
            self.stream = output.add_stream(_PLAIN_CODECS[spec.bits], rate=spec.rate, layout=spec.layout)

    def write(self, block: np.ndarray, position: int) -> None:
        import av

        if self._is_lossy:
            self._output.mux(encoded(self.stream, as_frame(block, self._spec.rate, self._spec.layout, position)))
            return
        packet = av.Packet(self._spec.encoded(block, big_endian=False))
        packet.stream = self.stream
        packet.time_base = Fraction(1, self._spec.rate)
        packet.pts = packet.dts = position
        packet.duration = len(block)
        packet.is_keyframe = True
        self._output.mux(packet)

    def finish(self) -> None:
        if self._is_lossy:
            self._output.mux(encoded(self.stream, None))
