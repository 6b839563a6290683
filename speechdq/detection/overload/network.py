"""The marker's network, a U-Net over time. This one definition runs on arrays and on torch's tensors alike.

Each of its levels takes four steps of the one before as one. The deepest has a step for each *frame* of 16 ms.

    features --> level 0 --> level 1 --> level 2 --> level 3 --> is this frame clipped? is it saturated?
                    |           |           |           |
    was it cut? <-- + <-------- + <-------- + <---------+
"""

from collections.abc import Callable
from typing import Any, NamedTuple

Rows = Any
"""An array or a tensor, shaped (..., steps, width)."""

STRIDE = 4
CLIPPED, SATURATED = range(2)
"""The columns of a frame's logits."""


class Convolution(NamedTuple):
    """It reads ``span`` steps around each ``stride``-th one, and zeros beyond the ends."""

    name: str
    width: int
    span: int = 1
    stride: int = 1

    @property
    def padding(self) -> int:
        return (self.span - self.stride) // 2


Apply = Callable[[Convolution, Rows], Rows]


class _Level(NamedTuple):
    width: int
    blocks: int


_LEVELS = (_Level(32, blocks=2), _Level(64, blocks=2), _Level(64, blocks=2), _Level(64, blocks=3))
FRAME = STRIDE ** len(_LEVELS)


def encode(apply: Apply, features: Rows) -> list[Rows]:
    """The output of each level."""
    rows = features
    outputs = []
    for number, level in enumerate(_LEVELS):
        rows = apply(Convolution(f"down{number}", level.width, 2 * STRIDE, STRIDE), rows)
        for block in range(level.blocks):
            rows = _residual_block(apply, f"down{number}_{block}", level, rows)
        rows = _normalized(rows)
        outputs.append(rows)
    return outputs


def frame_logits(apply: Apply, encoded: list[Rows]) -> Rows:
    """(..., frames, 2)."""
    return apply(Convolution("frames", 2), encoded[-1].clip(min=0))


def sample_logits(apply: Apply, encoded: list[Rows]) -> Rows:
    """(..., samples)."""
    rows = encoded[-1]
    for number in reversed(range(len(_LEVELS) - 1)):
        level = _LEVELS[number]
        finer = apply(Convolution(f"up{number}", STRIDE * level.width), rows)
        rows = encoded[number] + finer.reshape(encoded[number].shape)
        rows = _residual_block(apply, f"up{number}_0", level, rows)
    logits = apply(Convolution("samples", STRIDE), rows.clip(min=0))
    return logits.reshape(*logits.shape[:-2], -1)


def _normalized(rows: Rows) -> Rows:
    """Without this, the values grow from level to level, and the deepest learns next to nothing."""
    return rows * ((rows * rows).mean(-1)[..., None] + 1e-2) ** -0.5


def _residual_block(apply: Apply, name: str, level: _Level, rows: Rows) -> Rows:
    hidden = apply(Convolution(f"{name}_wide", level.width, span=3), rows).clip(min=0)
    return rows + apply(Convolution(f"{name}_mix", level.width), hidden)
