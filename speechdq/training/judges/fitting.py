"""From examples to a judge."""

from typing import NamedTuple

import numpy as np
import torch
from torch import nn

from speechdq.detection.judges.network import Judge
from speechdq.training.judges.examples import Example

# Networks from different seeds err on different sounds, so their mean errs less. They are stored as one wider one.
_NETWORKS = 4
_BATCH = 256
_LEARNING_RATE = 1e-2
_WEIGHT_DECAY = 0.05
# In deviations of each figure. It keeps a network from resting on any one figure's exact value.
_INPUT_NOISE = 0.1


class _Lessons(NamedTuple):
    """The examples as tensors, with a row for each."""

    inputs: torch.Tensor
    answers: torch.Tensor
    weights: torch.Tensor


def fitted(examples: list[Example], *, hidden_units: int, steps: int) -> Judge:
    figures, answers, weights = (np.array(column, np.float32) for column in zip(*examples, strict=True))
    mean = figures.mean(axis=0)
    deviation = figures.std(axis=0) + 1e-3
    inputs = torch.from_numpy((figures - mean) / deviation)
    lessons = _Lessons(inputs, torch.from_numpy(answers), torch.from_numpy(weights))
    networks = [_network(lessons, hidden_units, steps, seed) for seed in range(_NETWORKS)]

    def joined(name: str, axis: int = 0) -> np.ndarray:
        return np.concatenate([network.state_dict()[name].numpy() for network in networks], axis)

    hidden_weight = joined("0.weight") / deviation
    return Judge(
        lowest=figures.min(axis=0),
        highest=figures.max(axis=0),
        hidden_weight=hidden_weight,
        hidden_bias=joined("0.bias") - hidden_weight @ mean,
        weight=joined("2.weight", axis=1)[0] / _NETWORKS,
        bias=joined("2.bias").mean(keepdims=True),
    )


def _network(lessons: _Lessons, hidden_units: int, steps: int, seed: int) -> nn.Module:
    inputs, answers, weights = lessons
    torch.manual_seed(seed)
    network = nn.Sequential(nn.Linear(inputs.shape[1], hidden_units), nn.Tanh(), nn.Linear(hidden_units, 1))
    optimizer = torch.optim.AdamW(network.parameters(), _LEARNING_RATE, weight_decay=_WEIGHT_DECAY)
    schedule = torch.optim.lr_scheduler.LinearLR(optimizer, 1, 0, steps)
    for _ in range(steps):
        batch = torch.randint(len(inputs), (_BATCH,))
        noisy = inputs[batch] + _INPUT_NOISE * torch.randn(_BATCH, inputs.shape[1])
        loss = nn.functional.binary_cross_entropy_with_logits(network(noisy)[:, 0], answers[batch], weights[batch])
        optimizer.zero_grad()
        loss.backward()
        optimizer.step()
        schedule.step()
    return network
