"""The spectrogram of a recording of any length, gathered block by block."""

import io
import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

RANGE_DB = 80
# Beside a sine wave of the recording's peak. No bin of speech is as loud as that.
TOP_DB = -10
_FRAME_SECONDS = 0.032
_MOST_COLUMNS = 2400


class Spectrogram:
    """Each column is the mean power of the frames in it, over all channels. ``length`` is the whole recording's."""

    def __init__(self, rate: int, length: int) -> None:
        self._frame = 4 * round(_FRAME_SECONDS * rate / 4)
        self._hop = self._frame // 4
        self._window = np.hanning(self._frame)
        self._frame_count = max(1, math.ceil(length / self._hop))
        self._sums = np.zeros((min(self._frame_count, _MOST_COLUMNS), self._frame // 2 + 1))
        self._counts = np.zeros(len(self._sums))
        self._waiting: np.ndarray | None = None
        self._frames_done = 0

    @classmethod
    def of(cls, signal: np.ndarray, rate: int) -> "Spectrogram":
        spectrogram = cls(rate, len(signal))
        columns = signal.reshape(len(signal), -1)
        for start in range(0, len(columns), 2**16):
            spectrogram.add(columns[start : start + 2**16])
        return spectrogram

    def add(self, block: np.ndarray) -> None:
        """The next samples, shaped (samples, channels)."""
        # The first frame is centred on the first sample.
        before = np.zeros((self._frame // 2, block.shape[1])) if self._waiting is None else self._waiting
        samples = np.concatenate([before, block])
        count = min(max(0, (len(samples) - self._frame) // self._hop + 1), self._frame_count - self._frames_done)
        self._waiting = samples[count * self._hop :]
        if not count:
            return
        frames = sliding_window_view(samples, self._frame, axis=0)[: count * self._hop : self._hop]
        power = np.mean(np.abs(np.fft.rfft(frames * self._window)) ** 2, axis=1)
        columns = (self._frames_done + np.arange(count)) * len(self._sums) // self._frame_count
        np.add.at(self._sums, columns, power)
        np.add.at(self._counts, columns, 1)
        self._frames_done += count

    def decibels(self, peak: float) -> np.ndarray:
        """Shaped (frequencies, times), beside a sine wave of this peak. This ends the recording."""
        if self._waiting is not None:
            self.add(np.zeros((self._frame, self._waiting.shape[1])))
        power = self._sums.T / np.maximum(self._counts, 1)
        return 10 * np.log10(power / (max(peak, 1e-9) * self._frame / 4) ** 2 + 1e-30)

    def as_png(self, peak: float) -> bytes:
        """With no axes or margins, so that a place in the picture is a time."""
        # matplotlib's own writer takes several times as long, and its files are larger.
        from matplotlib import colormaps
        from PIL import Image

        colours = colormaps["magma"]
        shares = (self.decibels(peak)[::-1] - TOP_DB) / RANGE_DB + 1
        picture = Image.fromarray((shares * colours.N).clip(0, colours.N - 1).astype(np.uint8))
        picture.putpalette(colours(np.arange(colours.N), bytes=True)[:, :3].tobytes())
        stream = io.BytesIO()
        picture.save(stream, format="png")
        return stream.getvalue()
