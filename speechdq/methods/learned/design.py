"""What training and inference must agree on: the network's shape, its bands and its limits."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from speechdq._support.validation import check_integer
from speechdq.methods.framing import scaled_length

HOP_AT_16_KHZ = 256

# First bin of each band. Bins are about 31 Hz apart at every rate: single bins follow the
# harmonics up to 2.5 kHz, and the last eight bands lie above 8 kHz.
SINGLE_BINS = 80
BAND_STARTS = np.r_[0:SINGLE_BINS, SINGLE_BINS:144:2, 144:192:3, 192:256:8, 257, 289, 321, 369, 417, 481, 561, 657]
BANDS = len(BAND_STARTS)
# The numbers that the network gets for each frame: about its cells, and about the stage before.
CELL_FEATURES = 13
STAGE_FEATURES = 2
# The per-band inputs that the full-band layer makes.
CONTEXT_CHANNELS = 2
# The fine step works on so many bins of so many parts, as ``snippets`` describes, with two features for each.
SNIPPET_BINS = 8
SNIPPET_PARTS = 4
SNIPPET_FEATURES = 2 * SNIPPET_PARTS * SNIPPET_BINS
# It looks for repeats this many blocks before a frame.
BLOCKS_BEFORE = 2

# Keeps a trunk near zero from being blown up when it is normalized.
NORM_FLOOR = 1e-3
# Band powers enter the network as LOG_SCALE * log(power / noise + POWER_FLOOR).
LOG_SCALE = 0.25
POWER_FLOOR = 1e-3
# Limits that keep a cell step well conditioned in single precision.
MAX_ECHO = 0.98
MIN_PRECISION = 0.02
MIN_HALF_WIDTH = 0.02
MAX_DISTANCE = 4.0
# This keeps a frame's odds finite where all is removed, or nothing.
ODDS_MARGIN = 1e-3
# Where a frame keeps nearly everything, its odds say little more, so they widen the belief no further than this.
MAX_LOG_ODDS = 3
# The next stage takes the logarithm of its noise, which must therefore not vanish.
MIN_UNCERTAIN_SHARE = 1e-3
# How many times its input a stage may take away, on average over the bins. Given more room, the last
# stage learns to make silence by overshooting the cell's edge, and clicks when it hits the other one.
MAX_REMOVAL = 5.0
MAX_FINAL_REMOVAL = 1.1
# The limit on the logarithm of a belief's variance over its cells' noise: 52 dB, which heavily clipped peaks need.
MAX_LOG_SPREAD = 12.0
# How many times its nominal width the cell step takes an open cell to be.
OPEN_REACH = 100.0
GENERATION = 3


@dataclass(frozen=True)
class Design:
    """The size of a network.

    Attributes:
        memories: for each stage, how many frames back its full-band layer looks.
        foresight: how many frames ahead the first stage looks; later stages look one ahead.
        trunk: width of the full-band state.
        channels: width of the per-band state.
        hidden: width of the per-band layer.
        pitch_stages: how many of the last stages also use the pitch, as ``pitch`` describes.
        fine_stages: how many of the last stages have a fine step.
        fine_hidden: width of a fine step's layer.
        generation: below today's for a model of an earlier release, as ``earlier`` describes.
    """

    memories: tuple[int, ...] = (3, 6, 12, 24, 8, 4, 2)
    foresight: int = 1
    trunk: int = 64
    channels: int = 6
    hidden: int = 12
    pitch_stages: int = 4
    fine_stages: int = 4
    fine_hidden: int = 48
    generation: int = GENERATION

    def __post_init__(self) -> None:
        check_integer("the number of stages", len(self.memories), 1, 100)
        for size in (*self.memories, self.foresight, self.trunk, self.channels, self.hidden, self.fine_hidden):
            check_integer("a network size", size, 1, 4096)
        # An earlier generation keeps the depth of its pulsing in the state's second channel.
        most_pitch_stages = 100 if self.channels > 1 else 0
        check_integer("the number of pitch stages", self.pitch_stages, 0, most_pitch_stages)
        # A fine step starts from the belief of the stage before.
        check_integer("the number of fine stages", self.fine_stages, 0, len(self.memories) - 1)
        check_integer("the generation", self.generation, 1, GENERATION)

    def lookahead(self, stage: int) -> int:
        return 1 if stage else self.foresight

    def knows_pitch(self, stage: int) -> bool:
        return len(self.memories) - self.pitch_stages <= stage < len(self.memories)

    def has_fine_step(self, stage: int) -> bool:
        return len(self.memories) - self.fine_stages <= stage < len(self.memories)

    def planes(self, stage: int) -> int:
        """The per-band layer's inputs: the state, the band powers, the context, and perhaps the harmonics."""
        return self.channels + 1 + self.context_planes(stage)

    def context_planes(self, stage: int) -> int:
        """The harmonics follow the context, as one more plane."""
        return CONTEXT_CHANNELS + 1 if self.knows_pitch(stage) else CONTEXT_CHANNELS

    def max_removal(self, stage: int) -> float:
        return MAX_FINAL_REMOVAL if stage == len(self.memories) - 1 else MAX_REMOVAL

    def weight_shapes(self) -> dict[str, tuple[int, ...]]:
        """Every array that a model file holds. Layers are laid out (outputs, inputs, ...)."""
        stage_layers = {
            "read": (self.trunk, 2 * BANDS + CELL_FEATURES + STAGE_FEATURES),
            "mix": (2 * self.trunk, 4 * self.trunk),
            "write": (self.trunk, self.trunk),
            "context": (CONTEXT_CHANNELS * BANDS, self.trunk),
            "cell": (2, self.trunk),
            "update": (self.channels, self.hidden, 1, 3),
        }
        fine_layers = {
            "read": (self.fine_hidden, SNIPPET_FEATURES),
            "context": (self.fine_hidden, self.trunk),
            "gains": (SNIPPET_PARTS * SNIPPET_BINS, self.fine_hidden),
        }
        layers: dict[str, tuple[int, ...]] = {"first_trunk": (self.trunk, BANDS + CELL_FEATURES)}
        for stage in range(len(self.memories)):
            layers |= {f"stages.{stage}.{name}": shape for name, shape in stage_layers.items()}
            layers[f"stages.{stage}.local"] = (self.hidden, self.planes(stage), 3, 3)
            if self.has_fine_step(stage):
                layers |= {f"fine_steps.{stage}.{name}": shape for name, shape in fine_layers.items()}
        shapes = {"first_state": (self.channels,), "band_state": (BANDS, self.channels)}
        for name, shape in layers.items():
            shapes |= {f"{name}.weight": shape, f"{name}.bias": shape[:1]}
        return shapes


SIZES = {
    "small": Design(),
    "large": Design(
        memories=(3, 6, 12, 24, 8, 4, 12, 6, 3, 2),
        trunk=128,
        channels=24,
        hidden=72,
        pitch_stages=7,
        fine_stages=6,
        fine_hidden=96,
    ),
}
"""The designs that ``speechdq train`` offers. The shipped model is small."""


def hop_length(sample_rate: int) -> int:
    return scaled_length(HOP_AT_16_KHZ, sample_rate)


@cache
def window(hop: int) -> np.ndarray:
    """A square-root Hann window of two hops."""
    return np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop)).astype(np.float32)


def ramps(at_edges: np.ndarray, hop: int) -> np.ndarray:
    """(blocks, hop): straight lines between these values, of which there is one for each edge of a block."""
    values = at_edges.astype(np.float32)[:, None]
    return values[:-1] + np.diff(values, axis=0) * (np.arange(hop, dtype=np.float32) / hop)


@cache
def band_edges(hop: int) -> np.ndarray:
    """Where each band starts, and the last one ends, in a spectrum of pairs of reals. Some may be empty."""
    return 2 * np.append(np.minimum(BAND_STARTS, hop + 1), hop + 1).astype(np.uint64)


@cache
def bins_in_band(hop: int) -> np.ndarray:
    return np.diff(band_edges(hop)).astype(np.float32) / 2


@cache
def band_scales(hop: int) -> np.ndarray:
    """From a band's summed power to its power per sample, before the window."""
    return 2 / np.maximum(bins_in_band(hop), 1)
