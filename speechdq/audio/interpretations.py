"""How well each way of reading some bytes explains them: the bits that it takes to write a byte down, from 8 down.

Read rightly, a sample is foreseen by its neighbours, to within a few of its cells. Misread, it is not.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from speechdq.audio.raw import RawLayout
from speechdq.quantization.g711 import g711

if TYPE_CHECKING:
    from speechdq.adpcm.codec import Codec

# Every encoding's samples fill a frame of this many bytes evenly.
FRAME_BYTES = 480
_MOST_FRAMES = 96
# With fewer frames, the readings differ by chance as much as by their sense.
_FEWEST_FRAMES = 3
# A frame with no more different bytes than this is near-silence, which says nothing by any reading.
_MOST_BYTES_IN_SILENCE = 3
# The entropy of a Gaussian of deviation 1, and what the logarithm of a periodogram falls short by.
_GAUSSIAN_BITS = 2.05 + 0.42
# A wrong ADPCM decoder may rest at full scale, where it is easily foreseen and explains nothing.
_FULL_SCALE = 0.995
# 3-bit G.726 has so wide a cell around zero that it seems to explain even random bytes by this much.
_FLATTERY_OF_3_BITS = 0.9


class Interpretation(NamedTuple):
    """
    Attributes:
        liveliness_db: the deviation of the frames' loudness. That of tones, noise and misread bytes is next to none.
        level_db: that of the median frame.
    """

    bits_per_byte: float
    liveliness_db: float
    level_db: float


class Opening:
    """The first bytes of a recording, and those of their frames that are not silent."""

    def __init__(self, data: bytes, channels: int) -> None:
        self._frame_bytes = FRAME_BYTES * channels
        frames = np.frombuffer(data, np.uint8, len(data) - len(data) % self._frame_bytes).reshape(-1, self._frame_bytes)
        different_bytes = 1 + np.count_nonzero(np.diff(np.sort(frames)), axis=1)
        self._sounding = np.flatnonzero(different_bytes > _MOST_BYTES_IN_SILENCE)[:_MOST_FRAMES]
        self._count = int(self._sounding.max(initial=-1)) + 1
        self._data = data[: self._count * self._frame_bytes]

    @property
    def sounding_frames(self) -> int:
        return len(self._sounding)

    @property
    def has_sound(self) -> bool:
        return self.sounding_frames >= _FEWEST_FRAMES

    def interleaving(self, layout: RawLayout) -> float:
        """How far the odd samples' values differ from the even ones' in the median frame, in its deviations."""
        frames = layout.decode(self._data)[:, 0].reshape(self._count, -1)[self._sounding]
        even_values = np.sort(frames[:, ::2])
        odd_values = np.sort(frames[:, 1::2])
        distances = np.abs(even_values - odd_values).mean(axis=1)
        # A step of 16 bits is added, since the first channel may be constant while another sounds.
        deviations = frames.std(axis=1) + 2.0**-15
        return float(np.median(distances / deviations))

    def read_as(self, coding: "RawLayout | Codec") -> Interpretation:
        """Of the first channel."""
        samples, widths = self._raw(coding) if isinstance(coding, RawLayout) else self._coded(coding)
        length = len(samples) // self._count
        frames, widths = (one[: length * self._count].reshape(-1, length)[self._sounding] for one in (samples, widths))
        centred = frames - frames.mean(axis=1, keepdims=True)
        window = np.hanning(length)
        power = np.abs(np.fft.rfft(centred * window)) ** 2 / (window @ window)
        # The cells' own noise is always there.
        power += (widths**2).min(axis=1, keepdims=True) / 120
        bits = np.log2(power).mean(axis=1) / 2 + _GAUSSIAN_BITS - np.log2(widths).mean(axis=1)
        bits_per_byte = bits * length / FRAME_BYTES
        if not isinstance(coding, RawLayout):
            bits_per_byte += 8 * np.mean(np.abs(frames) > _FULL_SCALE, axis=1)
            bits_per_byte += _FLATTERY_OF_3_BITS * (coding.bits == 3)
        levels_db = 20 * np.log10(centred.std(axis=1) + widths.min(axis=1) / 4)
        return Interpretation(
            float(bits_per_byte.mean()),
            float(levels_db.std()),
            float(np.median(levels_db)),
        )

    def _raw(self, layout: RawLayout) -> tuple[np.ndarray, np.ndarray]:
        """The samples, and the widths of their cells."""
        samples = layout.decode(self._data)[:, 0]
        if layout.encoding.endswith("law"):
            return samples, g711(f"g711-{layout.encoding}").cells(samples).width
        # Bytes that are misread as float reach any size.
        samples = np.nan_to_num(samples).clip(-1e6, 1e6)
        finest = {"f32": 2.0**-28, "f64": 2.0**-57}.get(layout.encoding, 2.0 ** (1 - 8 * layout.sample_bytes))
        if (samples * 2**15 % 1).any():
            return samples, np.full(len(samples), finest)
        # The samples may have fewer bits than they are stored in.
        frames = (samples * 2**15).astype(np.int64).reshape(self._count, -1)
        steps = np.gcd.reduce(np.diff(frames), axis=1) / 2**15
        return samples, np.repeat(np.maximum(steps, max(finest, 2.0**-15)), frames.shape[1])

    def _coded(self, codec: "Codec") -> tuple[np.ndarray, np.ndarray]:
        cells = codec.decoder()(self._data).channels[0]
        return cells.level, np.maximum(cells.closed().width, 2.0**-15)


def without_repeats(data: bytes, channels: int) -> bytes:
    """With each run of equal 16-bit samples, or of equal pairs of 8-bit ones, cut down to one."""
    size = 2 * channels
    pairs = np.frombuffer(data, np.uint8, len(data) - len(data) % size).reshape(-1, size)
    is_new = np.r_[True, np.diff(pairs, axis=0).any(axis=1)]
    return pairs[is_new].tobytes()


def adpcm_codings(channels: int) -> Iterator[tuple[str, "Codec"]]:
    """Each that a file with no header may have, with its name as an encoding."""
    from speechdq.adpcm import g726, ima, oki
    from speechdq.audio.formats import G726_RATES

    for low_first in (False, True):
        yield "vox", oki.Oki(channels=channels, multiplies=True, low_first=low_first)
        yield "ima", ima.ImaStream(channels=channels, multiplies=True, low_first=low_first)
        for name, bits in G726_RATES.items():
            yield name, g726.G726(bits=bits, channels=channels, low_first=low_first)
