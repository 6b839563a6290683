"""The history buffers that stages read. Shapes are those of one row: of a frame, or of a block.

A spectrum is stored as pairs of reals, so it has ``2 * hop + 2`` numbers.
"""

import numpy as np

from speechdq.methods.learned import bands, design, pitch
from speechdq.methods.learned.design import BANDS, BLOCKS_BEFORE, Design
from speechdq.methods.learned.earlier import Pulsing, behaviour_of
from speechdq.methods.learned.history_buffer import HistoryBuffer
from speechdq.methods.learned.observation import GEOMETRY_ROWS, QUANTITIES, Blocks
from speechdq.quantization.cells import Cells


class CellRecord:
    """What the cells say, for as long as any stage needs it.

    Attributes:
        geometry: (GEOMETRY_ROWS, hop) for each block, as in ``observation.Blocks``.
        noise, dither_variance, open_share: a number for each frame.
        cell_features: (CELL_FEATURES,) for each frame.
    """

    def __init__(self, network: Design, hop: int) -> None:
        self._hop = hop
        # The last stage is this far behind the first.
        keep = network.foresight + len(network.memories) + 1
        self.geometry = HistoryBuffer(keep, GEOMETRY_ROWS, hop)
        self.noise = HistoryBuffer(keep)
        self.dither_variance = HistoryBuffer(keep)
        self.open_share = HistoryBuffer(keep)
        self.cell_features = HistoryBuffer(keep, design.CELL_FEATURES)
        self._means = HistoryBuffer(1, 2, QUANTITIES)

    def add(self, cells: Cells) -> slice:
        """Returns the frames that are new."""
        count = len(cells) // self._hop
        Blocks(self.geometry.grow(count), self._means.grow(count)).fill(cells)

        # The first new frame starts in the last block that came before.
        first = len(self.noise)
        spanned = slice(first, len(self.geometry))
        blocks = Blocks(self.geometry[spanned], self._means[spanned])
        noise, cell_features = blocks.noise_and_features()
        self.noise.add(noise)
        self.dither_variance.add(blocks.dither_variance())
        self.open_share.add(blocks.open_share())
        self.cell_features.add(cell_features)
        return slice(first, len(self.noise))


class StageInput:
    """What one stage is given for each frame.

    Attributes:
        spectrum: of the frame.
        band_powers: (BANDS,), the logarithm of each band's power over the noise.
        harmonics: (BANDS,), or empty unless the stage knows the pitch.
        noise: the power of the frame's error.
        cell_features: (CELL_FEATURES + STAGE_FEATURES,).
        trunk, state: (trunk,) and (channels, BANDS), from the layers of the stage before.
        estimate, observed: (hop,), for a fine step: the last belief's mean and the input, in the frame's second block.
    """

    def __init__(self, network: Design, stage: int, hop: int) -> None:
        self.knows_pitch = network.knows_pitch(stage)
        self.has_fine_step = network.has_fine_step(stage)
        keep = network.lookahead(stage)
        self.spectrum = HistoryBuffer(keep, 2 * hop + 2)
        self.band_powers = HistoryBuffer(keep, BANDS)
        self.pulsing = Pulsing(keep, hop) if self.knows_pitch and behaviour_of(network).pulses else None
        self.harmonics = HistoryBuffer(keep, BANDS if self.knows_pitch else 0)
        self.noise = HistoryBuffer(keep)
        self.cell_features = HistoryBuffer(keep, design.CELL_FEATURES + design.STAGE_FEATURES)
        self.trunk = HistoryBuffer(keep, network.trunk)
        self.state = HistoryBuffer(keep, network.channels, BANDS)
        self.estimate = HistoryBuffer(BLOCKS_BEFORE + 1, hop)
        self.observed = HistoryBuffer(BLOCKS_BEFORE + 1, hop)

    def take_turns_with(self, other: "StageInput") -> None:
        """Share the memory of the large history buffers with an input that is never in use at the same time."""
        self.spectrum.take_turns_with(other.spectrum)
        self.state.take_turns_with(other.state)
        self.estimate.take_turns_with(other.estimate)
        self.observed.take_turns_with(other.observed)

    def add_frames(self, windowed: np.ndarray, estimate: np.ndarray) -> np.ndarray:
        """Take in the frames whose noise was just added, and return their rows of ``band_powers``.

        Args:
            windowed: (frames, 2 * hop). It is overwritten.
            estimate: (frames + 1, hop), the blocks of the signal so far that these frames span.
        """
        count = len(windowed)
        noise = self.noise[len(self.band_powers) : len(self.noise)]
        spectrum = self.spectrum.grow(count)
        band_powers = self.band_powers.grow(count)
        np.fft.rfft(windowed, norm="ortho", out=spectrum.view(np.complex64))
        bands.log_powers(spectrum, noise, band_powers)

        harmonics = self.harmonics.grow(count)
        if self.pulsing:
            self.pulsing.add_frames(windowed, estimate, noise)
        if self.knows_pitch:
            pitch.find_harmonics(estimate, noise, windowed, harmonics)
        return band_powers
