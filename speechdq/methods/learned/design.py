"""What training and inference must agree on: the network's shape, its bands and its inputs."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from speechdq.methods.framing import scaled_length
from speechdq.quantization.cells import Cells
from speechdq.validation import check_integer

HOP_AT_16_KHZ = 256

# First bin of each band. Bins are about 31 Hz apart at every rate: single bins follow the
# harmonics up to 2.5 kHz, and the last eight bands lie above 8 kHz.
BAND_STARTS = np.r_[0:80, 80:144:2, 144:192:3, 192:256:8, 257, 289, 321, 369, 417, 481, 561, 657]
BANDS = len(BAND_STARTS)
CELL_FACTS = 8
STAGE_FACTS = 2
CONTEXT_CHANNELS = 2

# Band powers enter the network as LOG_SCALE * log(power / noise + POWER_FLOOR).
LOG_SCALE = 0.25
POWER_FLOOR = 1e-3
# Limits that keep a cell step well conditioned in single precision.
MAX_ECHO = 0.98
MIN_PRECISION = 0.02
MIN_HALF_WIDTH = 0.02
MAX_DISTANCE = 4.0
MAX_LOG_SPREAD = 7.0
# How many times its input a stage may take away, on average over the bins. Given more room, the last
# stage learns to make silence by overshooting the cell's edge, and clicks when it hits the other one.
MAX_REMOVAL, MAX_FINAL_REMOVAL = 5.0, 1.1


@dataclass(frozen=True)
class Design:
    """The size of a network.

    Attributes:
        memories: for each stage, how many frames back its full-band layer looks.
        foresight: how many frames ahead the first stage looks; later stages look one ahead.
        trunk: width of the full-band state.
        channels: width of the per-band state.
        hidden: width of the per-band layer.
    """

    memories: tuple[int, ...] = (3, 6, 12, 24, 2)
    foresight: int = 3
    trunk: int = 96
    channels: int = 5
    hidden: int = 16

    def __post_init__(self) -> None:
        check_integer("the number of stages", len(self.memories), 1, 100)
        for size in (*self.memories, self.foresight, self.trunk, self.channels, self.hidden):
            check_integer("a network size", size, 1, 4096)

    def lookahead(self, stage: int) -> int:
        return 1 if stage else self.foresight

    def max_removal(self, stage: int) -> float:
        return MAX_FINAL_REMOVAL if stage == len(self.memories) - 1 else MAX_REMOVAL

    def weight_shapes(self) -> dict[str, tuple[int, ...]]:
        """Every array that a model file holds. Layers are laid out (outputs, inputs, ...)."""
        stage_layers = {
            "read": (self.trunk, 2 * BANDS + CELL_FACTS + STAGE_FACTS),
            "mix": (2 * self.trunk, 4 * self.trunk),
            "write": (self.trunk, self.trunk),
            "context": (CONTEXT_CHANNELS * BANDS, self.trunk),
            "cell": (2, self.trunk),
            "local": (self.hidden, self.channels + 1 + CONTEXT_CHANNELS, 3, 3),
            "update": (self.channels, self.hidden, 1, 3),
        }
        layers: dict[str, tuple[int, ...]] = {"first_trunk": (self.trunk, BANDS + CELL_FACTS)}
        for stage in range(len(self.memories)):
            layers |= {f"stages.{stage}.{name}": shape for name, shape in stage_layers.items()}
        shapes = {"first_state": (self.channels,), "band_state": (BANDS, self.channels)}
        for name, shape in layers.items():
            shapes |= {f"{name}.weight": shape, f"{name}.bias": shape[:1]}
        return shapes


def hop_length(sample_rate: int) -> int:
    return scaled_length(HOP_AT_16_KHZ, sample_rate)


@cache
def window(hop: int) -> np.ndarray:
    """A square-root Hann window of two hops."""
    return np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop)).astype(np.float32)


@cache
def band_of_bin(hop: int) -> np.ndarray:
    return np.searchsorted(BAND_STARTS, np.arange(hop + 1), side="right") - 1


@cache
def bins_in_band(hop: int) -> np.ndarray:
    return np.bincount(band_of_bin(hop), minlength=BANDS).astype(np.float32)


def frame_mean(blocks: np.ndarray) -> np.ndarray:
    """Window-weighted mean over each two neighbouring blocks: (..., n, hop) -> (..., n - 1)."""
    hop = blocks.shape[-1]
    rising, falling = (window(hop) ** 2 / hop).reshape(2, hop)
    return blocks[..., :-1, :] @ rising + blocks[..., 1:, :] @ falling


def describe_cells(blocks: Cells) -> tuple[np.ndarray, np.ndarray]:
    """Each frame's quantization noise power, and its CELL_FACTS, from float32 cells shaped (n, hop).

    No fact depends on the signal's scale, which lets one model serve every law and depth.
    """
    width = blocks.width
    power = width**2 / 12 + blocks.dither_variance
    noise = frame_mean(power)
    block_noise = power.mean(axis=1)
    outer = frame_mean((np.minimum(-blocks.lower, blocks.upper) < -0.01 * width).astype(np.float32))
    changes = np.zeros_like(width)
    changes[:, 1:] = blocks.level[:, 1:] != blocks.level[:, :-1]
    facts = [
        2 * outer - 1,
        np.log(outer + 2e-3) / 3 + 1,
        4 * frame_mean(changes) - 1,
        np.log(noise * frame_mean(1 / power)) / 3,
        np.log(block_noise[1:] / block_noise[:-1]) / 2,
        frame_mean((np.abs(blocks.level) < 0.1 * width).astype(np.float32)),
        1.5 * blocks.dither_variance / noise,
        np.full_like(noise, np.log2(width.shape[1] / HOP_AT_16_KHZ)),
    ]
    return noise, np.stack(facts, axis=-1)
