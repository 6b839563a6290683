"""The tapes that stages read. Shapes are those of one row: of a frame, or of a block.

A spectrum is stored as pairs of reals, so it has ``2 * hop + 2`` numbers.
"""

import numpy as np

from speechdq.methods.learned import bands, design, pitch
from speechdq.methods.learned.design import BANDS, BLOCKS_BEFORE, Design
from speechdq.methods.learned.earlier import Pulsing, ways_of
from speechdq.methods.learned.observation import GEOMETRY_ROWS, QUANTITIES, Blocks
from speechdq.methods.learned.tape import Tape
from speechdq.quantization.cells import Cells


class CellRecord:
    """What the cells say, for as long as any stage needs it.

    Attributes:
        geometry: (GEOMETRY_ROWS, hop) for each block, as in ``observation.Blocks``.
        noise, dither_variance, open_share: a number for each frame.
        facts: (CELL_FACTS,) for each frame.
    """

    def __init__(self, network: Design, hop: int) -> None:
        self._hop = hop
        # The last stage is this far behind the first.
        keep = network.foresight + len(network.memories) + 1
        self.geometry = Tape(keep, GEOMETRY_ROWS, hop)
        self.noise = Tape(keep)
        self.dither_variance = Tape(keep)
        self.open_share = Tape(keep)
        self.facts = Tape(keep, design.CELL_FACTS)
        self._means = Tape(1, 2, QUANTITIES)

    def add(self, cells: Cells) -> slice:
        """Returns the frames that are new."""
        count = len(cells) // self._hop
        Blocks(self.geometry.grow(count), self._means.grow(count)).fill(cells)

        # The first new frame starts in the last block that came before.
        first = len(self.noise)
        spanned = slice(first, len(self.geometry))
        blocks = Blocks(self.geometry[spanned], self._means[spanned])
        noise, facts = blocks.noise_and_facts()
        self.noise.add(noise)
        self.dither_variance.add(blocks.dither_variance())
        self.open_share.add(blocks.open_share())
        self.facts.add(facts)
        return slice(first, len(self.noise))


class StageInput:
    """What one stage is given for each frame.

    Attributes:
        spectrum: of the frame.
        heard: (BANDS,), the logarithm of each band's power over the noise.
        harmonics: (BANDS,), or empty unless the stage knows the pitch.
        noise: the power of the frame's error.
        facts: (CELL_FACTS + STAGE_FACTS,).
        trunk, state: (trunk,) and (channels, BANDS), from the layers of the stage before.
        estimate, observed: (hop,), for a fine step: the last belief's mean and the input, in the frame's second block.
    """

    def __init__(self, network: Design, stage: int, hop: int) -> None:
        self.knows_pitch = network.knows_pitch(stage)
        self.has_fine_step = network.has_fine_step(stage)
        keep = network.lookahead(stage)
        self.spectrum = Tape(keep, 2 * hop + 2)
        self.heard = Tape(keep, BANDS)
        self.pulsing = Pulsing(keep, hop) if self.knows_pitch and ways_of(network).pulses else None
        self.harmonics = Tape(keep, BANDS if self.knows_pitch else 0)
        self.noise = Tape(keep)
        self.facts = Tape(keep, design.CELL_FACTS + design.STAGE_FACTS)
        self.trunk = Tape(keep, network.trunk)
        self.state = Tape(keep, network.channels, BANDS)
        self.estimate = Tape(BLOCKS_BEFORE + 1, hop)
        self.observed = Tape(BLOCKS_BEFORE + 1, hop)

    def take_turns_with(self, other: "StageInput") -> None:
        """Share the memory of the large tapes with an input that is never in use at the same time."""
        self.spectrum.take_turns_with(other.spectrum)
        self.state.take_turns_with(other.state)
        self.estimate.take_turns_with(other.estimate)
        self.observed.take_turns_with(other.observed)

    def hear(self, windowed: np.ndarray, estimate: np.ndarray) -> np.ndarray:
        """Take in the frames whose noise was just added, and return their rows of ``heard``.

        Args:
            windowed: (frames, 2 * hop). It is overwritten.
            estimate: (frames + 1, hop), the blocks of the signal so far that these frames span.
        """
        count = len(windowed)
        noise = self.noise[len(self.heard) : len(self.noise)]
        spectrum = self.spectrum.grow(count)
        heard = self.heard.grow(count)
        np.fft.rfft(windowed, norm="ortho", out=spectrum.view(np.complex64))
        bands.hear(spectrum, noise, heard)

        harmonics = self.harmonics.grow(count)
        if self.pulsing:
            self.pulsing.hear(windowed, estimate, noise)
        if self.knows_pitch:
            pitch.find_harmonics(estimate, noise, windowed, harmonics)
        return heard
