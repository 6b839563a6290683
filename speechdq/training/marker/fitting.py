"""From examples to the marker's weights."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from speechdq.detection.overload import features, network
from speechdq.detection.overload.network import Convolution
from speechdq.training.marker.examples import LENGTH, Example
from speechdq.training.optimizer import Soap

_CROP = 16 * network.FRAME
_BATCH = 24
_WEIGHT_DECAY = 0.02
_WARM_UP_STEPS = 60
# The rate falls to zero over this share of the run.
_DECAY_SHARE = 0.7
# A crop with few cut samples counts for more, up to ten times, or the heavily clipped ones would drown it out.
_LEAST_CUT_SHARE = 0.01
# Few samples are cut, so the network starts out saying so.
_FIRST_LOGIT = -3.0
_FRAME_LOSS_WEIGHT = 1.0


class Batch(NamedTuple):
    features: Tensor
    cut: Tensor
    frames: Tensor


class Network(nn.Module):
    """A layer's weights are a matrix with a row for each output, and its bias as the last column."""

    def __init__(self, start: Mapping[str, np.ndarray] | None = None) -> None:
        super().__init__()
        self.weights = nn.ParameterDict()
        self.biases = nn.ParameterDict()
        # Each layer is made when it is first applied.
        self(torch.zeros(1, network.FRAME, features.COUNT))
        for name, matrix in (start or {}).items():
            self.weights[name].data = torch.tensor(matrix[:, :-1], dtype=torch.float32)
            self.biases[name].data = torch.tensor(matrix[:, -1], dtype=torch.float32)

    def forward(self, rows: Tensor) -> tuple[Tensor, Tensor]:
        """The logits of the samples, and of the frames."""
        encoded = network.encode(self._convolve, rows)
        return network.sample_logits(self._convolve, encoded), network.frame_logits(self._convolve, encoded)

    def exported(self) -> dict[str, np.ndarray]:
        matrices = {name: torch.column_stack([self.weights[name], self.biases[name]]) for name in self.weights}
        return {name: matrix.detach().numpy().astype(np.float16) for name, matrix in matrices.items()}

    def _convolve(self, layer: Convolution, rows: Tensor) -> Tensor:
        if layer.name not in self.weights:
            self._add(layer, inputs=layer.span * rows.shape[-1])
        weight = self.weights[layer.name]
        bias = self.biases[layer.name]
        if layer.span == 1:
            return functional.linear(rows, weight, bias)
        # As images of one line with their channels last, which takes no copy and is the fastest layout on a CPU.
        kernel = weight.view(layer.width, 1, layer.span, -1).permute(0, 3, 1, 2)
        image = rows[:, None].permute(0, 3, 1, 2)
        return functional.conv2d(image, kernel, bias, (1, layer.stride), (0, layer.padding)).permute(0, 2, 3, 1)[:, 0]

    def _add(self, layer: Convolution, inputs: int) -> None:
        is_output = layer.name in ("samples", "frames")
        # What is added to the main path starts small, so that the depth costs nothing at first.
        is_added = layer.name.endswith("_mix") or (layer.name.startswith("up") and "_" not in layer.name)
        deviation = (0.3 if is_added or is_output else 1) / inputs**0.5
        self.weights[layer.name] = nn.Parameter(deviation * torch.randn(layer.width, inputs))
        self.biases[layer.name] = nn.Parameter(torch.full((layer.width,), _FIRST_LOGIT if is_output else 0.0))


def draw_batch(examples: list[Example], size: int, rng: np.random.Generator) -> Batch:
    crops = [_crop(examples[number], rng) for number in rng.integers(len(examples), size=size)]
    return Batch(*(torch.from_numpy(np.array(column, np.float32)) for column in zip(*crops, strict=True)))


def _crop(example: Example, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Around a loud sample, since only those can be mistaken; and with either sign."""
    samples = example.samples * np.float32(rng.choice([-1, 1]))
    places = rng.integers(LENGTH, size=rng.choice([3, 30, 300]))
    loudest = places[np.abs(samples[places]).argmax()]
    first_frame = np.clip(loudest - rng.integers(_CROP), 0, LENGTH - _CROP) // network.FRAME
    part = slice(first_frame * network.FRAME, first_frame * network.FRAME + _CROP)
    frames = example.frames[first_frame : part.stop // network.FRAME]
    return features.features(samples, part), example.cut[part] / 255, frames


def losses_of(model: Network, batch: Batch) -> Tensor:
    """Of the samples, and of the frames."""
    sample_logits, frame_logits = model(batch.features)
    by_crop = functional.binary_cross_entropy_with_logits(sample_logits, batch.cut, reduction="none").mean(1)
    weights = (batch.cut.mean(1) + _LEAST_CUT_SHARE) ** -0.5
    frame_loss = functional.binary_cross_entropy_with_logits(frame_logits, batch.frames)
    return torch.stack([(weights * by_crop).mean(), _FRAME_LOSS_WEIGHT * frame_loss])


def fit(
    model: Network,
    examples: list[Example],
    rng: np.random.Generator,
    *,
    steps: int,
    peak_rate: float,
    after_step: Callable[[int], None],
) -> None:
    optimizer = Soap(model.parameters(), lr=peak_rate, weight_decay=_WEIGHT_DECAY)
    for step in range(1, steps + 1):
        remaining = 1 - (step - 1) / steps
        optimizer.set_learning_rate(peak_rate * min(step / _WARM_UP_STEPS, remaining / _DECAY_SHARE, 1))
        model.zero_grad()
        losses_of(model, draw_batch(examples, _BATCH, rng)).sum().backward()
        nn.utils.clip_grad_norm_(model.parameters(), 1)
        optimizer.step_with(map)
        after_step(step)
