"""From examples to a classifier."""

from typing import NamedTuple

import numpy as np
import torch
from torch import nn

from speechdq.detection.classifier.network import Classifier
from speechdq.training.classifier.examples import Example

# Networks from different seeds err on different sounds, so their mean errs less. They are stored as one wider one.
_NETWORKS = 4
_HIDDEN_UNITS = 128
_BATCH = 512
_LEARNING_RATE = 1e-2
_WEIGHT_DECAY = 0.02
# In deviations of each feature. It keeps a network from resting on any one feature's exact value.
_INPUT_NOISE = 0.06


class _Dataset(NamedTuple):
    """The examples as tensors, with a row for each."""

    inputs: torch.Tensor
    answers: torch.Tensor
    weights: torch.Tensor


def fitted(examples: list[Example], *, steps: int) -> Classifier:
    features, answers, weights = (np.array(column, np.float32) for column in zip(*examples, strict=True))
    mean = features.mean(axis=0)
    deviation = features.std(axis=0) + 1e-3
    inputs = torch.from_numpy((features - mean) / deviation)
    dataset = _Dataset(inputs, torch.from_numpy(answers), torch.from_numpy(weights))
    networks = [_network(dataset, steps, seed) for seed in range(_NETWORKS)]

    def joined(name: str, axis: int = 0) -> np.ndarray:
        return np.concatenate([network.state_dict()[name].numpy() for network in networks], axis)

    hidden_weight = joined("0.weight") / deviation
    return Classifier(
        lowest=features.min(axis=0),
        highest=features.max(axis=0),
        hidden_weight=hidden_weight,
        hidden_bias=joined("0.bias") - hidden_weight @ mean,
        weight=joined("2.weight", axis=1)[0] / _NETWORKS,
        bias=joined("2.bias").mean(keepdims=True),
    )


def _network(dataset: _Dataset, steps: int, seed: int) -> nn.Module:
    inputs, answers, weights = dataset
    torch.manual_seed(seed)
    network = nn.Sequential(nn.Linear(inputs.shape[1], _HIDDEN_UNITS), nn.Tanh(), nn.Linear(_HIDDEN_UNITS, 1))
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
