"""The fine step's search for repeats, and its snippets."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from speechdq._support.jit import kernel
from speechdq._support.vectors import load, store_folded
from speechdq.methods.learned import repeats, snippets
from speechdq.methods.learned.design import SNIPPET_BINS, SNIPPET_PARTS
from speechdq.methods.learned.snippets import GAINS, Analyser, Signals, Snippets
from speechdq.training import operations
from speechdq.training.tensors import as_array


def find_lags(estimate: Tensor) -> Tensor:
    return torch.from_numpy(np.stack([repeats.find_lags(own) for own in as_array(estimate)]))


def cut_snippets(estimate: Tensor, observed: Tensor, lags: Tensor, noise: Tensor) -> operations.Snippets:
    signals = map(Signals, as_array(estimate), as_array(observed), as_array(lags), as_array(noise[..., 0]))
    examples = [described(own) for own in signals]
    features = torch.from_numpy(np.stack([example.features for example in examples]))
    return operations.Snippets(features, weigh=lambda gains: _Weighed.apply(gains, examples))


def described(signals: Signals) -> Snippets:
    """Those of all frames."""
    hop = signals.estimate.shape[1]
    out = Snippets.empty(len(signals.noise) * snippets.per_block(hop))
    _describe(signals, Analyser.of(hop), out)
    return out


class _Weighed(torch.autograd.Function):
    """``snippets.weigh`` of each example: (batch, snippets, 2 * bins)."""

    @staticmethod
    def forward(ctx: Any, gains: Tensor, examples: list[Snippets]) -> Tensor:
        ctx.examples = examples
        weighed = np.empty((*gains.shape[:2], 2 * SNIPPET_BINS), np.float32)
        for example, own_gains, out in zip(examples, as_array(gains), weighed, strict=True):
            _weigh(example, own_gains, out)
        return torch.from_numpy(weighed)

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[Tensor, None]:
        (grad_weighed,) = map(as_array, gradients)
        grad_gains = np.empty((*grad_weighed.shape[:2], GAINS), np.float32)
        for example, grad_sums, out in zip(ctx.examples, grad_weighed, grad_gains, strict=True):
            _dot_parts(example.parts, grad_sums, out)
            out *= example.limits
        return torch.from_numpy(grad_gains), None


@kernel
def _describe(signals: Signals, analyser: Analyser, out: Snippets) -> None:
    per_block = len(out.features) // len(signals.noise)
    for frame in range(len(signals.noise)):
        snippets.describe(signals, frame, analyser, out, frame * per_block)


@kernel
def _weigh(own: Snippets, gains: np.ndarray, out: np.ndarray) -> None:
    snippets.weigh(own, gains, out)


@kernel
def _dot_parts(parts: np.ndarray, others: np.ndarray, out: np.ndarray) -> None:
    """Fill ``out`` with the dot product, in each bin, of each part and its snippet's row of ``others``."""
    for snippet in range(len(out)):
        other = load(others[snippet], 0)
        for part in range(SNIPPET_PARTS):
            store_folded(out[snippet], part * SNIPPET_BINS, load(parts[snippet * SNIPPET_PARTS + part], 0) * other)
