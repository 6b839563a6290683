"""Random training examples: a varied crop of speech, or another sound, and a random history for it."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from speechdq.methods.learned.design import hop_length
from speechdq.quantization.cells import Cells
from speechdq.training.chance import happens, pick
from speechdq.training.corpus import FULL_BAND_RATE, Corpus
from speechdq.training.crops import Crop, draw_other, draw_speech
from speechdq.training.observation import Observation
from speechdq.training.tasks import Task

# 1.28 s, a little more than the network's memory.
BLOCKS_PER_CROP = 80

# Little speech reaches the top bands of the highest rates, so other sounds must teach those.
_FULL_BAND_OTHER_SOUND_SHARE = 0.22
# Half the examples are turned down: by this much on average, and by 34 dB at most.
_MEAN_ATTENUATION_DB = 6
_LEAST_GAIN = 0.02
# Only a history may clip, so the gain stops just short of full scale.
_HIGHEST_PEAK = 0.9999
# Keeps ratios finite where a crop is silent.
_TINY = 1e-9


@dataclass
class Batch:
    """Examples of one sample rate. All tensors are float32, with 1 and 0 for true and false.

    Attributes:
        observation: the cells, which are all that the network gets.
        clean: (batch, blocks, hop): what restoring should give.
        plain: (batch, blocks, hop): the cells' levels, which a plain decoder gives.
        is_fixed: (batch, blocks, hop): the samples that are to be left as they are.
        loudness_power: (batch,): the power that a listener would set the volume by.
        is_speech: (batch,).
        outer_share: (batch,): the share of the samples that lie beyond the innermost cells.
    """

    observation: Observation
    clean: Tensor
    plain: Tensor
    is_fixed: Tensor
    loudness_power: Tensor
    is_speech: Tensor
    outer_share: Tensor

    def to(self, device: torch.device) -> "Batch":
        return Batch(**{name: part.to(device) for name, part in vars(self).items()})


@dataclass
class _Example:
    """One row of a ``Batch``, not yet cut into blocks."""

    cells: Cells
    clean: np.ndarray
    loudness_power: float
    is_speech: bool
    outer_share: float


def draw_batch(
    task: Task, speech: Corpus, size: int, rng: np.random.Generator, *, others: Corpus | None = None
) -> Batch:
    """``size`` examples at one random rate. ``others`` holds recordings that are not speech."""
    rate = pick(task.rate_shares, rng)
    hop = hop_length(rate)
    length = BLOCKS_PER_CROP * hop
    other_share = _FULL_BAND_OTHER_SOUND_SHARE if rate > FULL_BAND_RATE else task.other_sound_share

    examples = []
    for is_speech in rng.random(size) > other_share:
        crop = draw_speech(speech, others, length, rate, rng) if is_speech else draw_other(others, length, rate, rng)
        examples.append(_draw_example(task, crop, is_speech, rate, rng))
    return _batch_of(examples, hop)


def _draw_example(task: Task, crop: Crop, is_speech: bool, rate: int, rng: np.random.Generator) -> _Example:
    """The crop at a random level, after a random history."""
    sound = crop.samples
    gain = _draw_gain(sound, rng)
    draw_history = task.history_of_speech if is_speech else task.history_of_other_sound
    history = draw_history(rate, rng)
    clean, cells = history(gain * sound, rng)

    # The history may have changed the level too, so the whole change is measured.
    power_gain = (clean @ clean + _TINY * gain**2) / (sound @ sound + _TINY)
    outer_share = float(np.mean((cells.lower > 0) | (cells.upper < 0)))
    return _Example(cells, clean, crop.loudness_power * power_gain, is_speech, outer_share)


def _draw_gain(sound: np.ndarray, rng: np.random.Generator) -> float:
    """A factor of either sign that keeps the sound within full scale."""
    gain = 1.0
    keeps_its_level = happens(0.5, rng)
    if not keeps_its_level:
        attenuation_db = rng.exponential(_MEAN_ATTENUATION_DB)
        gain = max(10 ** (-attenuation_db / 20), _LEAST_GAIN)
    highest_gain = _HIGHEST_PEAK / max(np.abs(sound).max(), _TINY)
    sign = rng.choice([-1, 1])
    return sign * min(gain, highest_gain)


def _batch_of(examples: list[_Example], hop: int) -> Batch:
    def tensor(values: list) -> Tensor:
        return torch.from_numpy(np.array(values, np.float32))

    def in_blocks(signals: list[np.ndarray]) -> Tensor:
        return tensor(signals).reshape(len(examples), -1, hop)

    return Batch(
        observation=Observation.of([example.cells for example in examples], hop),
        clean=in_blocks([example.clean for example in examples]),
        plain=in_blocks([example.cells.level for example in examples]),
        is_fixed=in_blocks([example.cells.is_fixed for example in examples]),
        loudness_power=tensor([example.loudness_power for example in examples]),
        is_speech=tensor([example.is_speech for example in examples]),
        outer_share=tensor([example.outer_share for example in examples]),
    )
