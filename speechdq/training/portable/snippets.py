"""The fine step's search for repeats, and its snippets. ``repeats`` and ``snippets`` of inference have the reasons.

Signals are shaped (batch, BLOCKS_BEFORE + frames + 1, hop).
"""

import numpy as np
import torch
from torch import Tensor

from speechdq.methods.learned import repeats, snippets
from speechdq.methods.learned.design import BLOCKS_BEFORE, LOG_SCALE, SNIPPET_BINS, SNIPPET_PARTS
from speechdq.training.operations import Snippets
from speechdq.training.tensors import beside


def find_lags(estimate: Tensor) -> Tensor:
    """(batch, frames, SEARCHES_PER_BLOCK, 2): how far off the earlier and the later repeat lie, in samples."""
    search = repeats.search_at(estimate.shape[2])
    signal = estimate.flatten(1)
    starts = beside(signal, (_frame_starts(estimate) + search.starts).ravel())
    lags = []
    for first_lag, count in search.ranges.tolist():
        at_each_lag = signal.unfold(1, count, 1)
        distances = signal.new_zeros(len(signal), len(starts), count)
        # One point at a time, since all at once would take gigabytes.
        for point, weight in zip(search.points.tolist(), search.taper.tolist(), strict=True):
            difference = signal[:, starts + point, None] - at_each_lag[:, starts + point + first_lag]
            distances.addcmul_(difference, difference, value=weight**2)
        lags.append(first_lag + distances.argmin(dim=2))
    return torch.stack(lags, dim=2).unflatten(1, (-1, repeats.SEARCHES_PER_BLOCK)).float()


def cut_snippets(estimate: Tensor, observed: Tensor, lags: Tensor, noise: Tensor) -> Snippets:
    """From the signal so far and the stage's noisy input. ``noise`` is (batch, frames, 1)."""
    hop = estimate.shape[2]
    coefficients = _part_samples(estimate, observed, lags) @ beside(estimate, snippets.basis_at(hop)).T
    # (batch, frames, snippets in a frame, parts, cosine or sine, bins)
    parts = coefficients.unflatten(-1, (2, SNIPPET_BINS))
    over_noise = parts * noise.rsqrt()[..., None, None, None]

    partners = list(snippets.PARTNERS)
    power = over_noise.square().sum(dim=4)
    shared_power = (over_noise * over_noise[:, :, :, partners]).sum(dim=4)
    floored = power + float(snippets.AGREEMENT_FLOOR)
    agreement = shared_power * torch.rsqrt(floored * floored[:, :, :, partners])
    log_power = LOG_SCALE * torch.log(power + float(snippets.POWER_FLOOR))
    features = torch.cat([log_power, agreement], dim=3).flatten(3).flatten(1, 2)

    per_limit = beside(power, snippets.PER_LIMIT).view(SNIPPET_PARTS, SNIPPET_BINS)
    limited = (parts * torch.rsqrt(1 + power * per_limit)[:, :, :, :, None]).flatten(1, 2)

    def weigh(gains: Tensor) -> Tensor:
        return (gains.unflatten(2, (SNIPPET_PARTS, 1, SNIPPET_BINS)) * limited).sum(dim=2).flatten(2)

    return Snippets(features, weigh)


def _part_samples(estimate: Tensor, observed: Tensor, lags: Tensor) -> Tensor:
    """(batch, frames, snippets in a frame, parts, a snippet's length)"""
    batch_size, _, hop = estimate.shape
    count = snippets.per_block(hop)
    length = 2 * hop // count
    in_frame = np.arange(count) * hop // count
    starts = beside(estimate, _frame_starts(estimate) + in_frame)
    search_of_snippet = beside(estimate, np.arange(count) * repeats.SEARCHES_PER_BLOCK // count)
    earlier, later = lags.long()[:, :, search_of_snippet].unbind(3)
    later = torch.minimum(later, beside(later, 2 * hop - in_frame - length))
    part_starts = starts[..., None] + torch.stack([torch.zeros_like(earlier), earlier, later], dim=3)

    own = estimate.flatten(1).unfold(1, length, 1)[:, starts, None]
    example = torch.arange(batch_size, device=estimate.device).view(-1, 1, 1, 1)
    seen = observed.flatten(1).unfold(1, length, 1)[example, part_starts]
    return torch.cat([own, seen - own], dim=3)


def _frame_starts(signal: Tensor) -> np.ndarray:
    """(frames, 1), in samples."""
    _, block_count, hop = signal.shape
    return np.arange(BLOCKS_BEFORE, block_count - 1)[:, None] * hop
