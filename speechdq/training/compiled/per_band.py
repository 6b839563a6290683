"""The per-band layer for torch: the inference kernel forwards, and its gradient. Two Conv2d take twice as long.

    planes --local: 3 frames x 3 bands--> rectifier --> hidden --update: 3 bands--> change of the state

The *planes* are the layer's inputs: the next frame's state, the band powers, and the context. A *row* is one
channel of one frame, laid out as ``methods.learned.per_band`` describes.
"""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from speechdq._support.jit import kernel, subroutine
from speechdq._support.vectors import LANES, load, multiply_add, splat, total
from speechdq.methods.learned import per_band
from speechdq.methods.learned.design import BANDS
from speechdq.methods.learned.per_band import (
    MARGIN,
    NO_FLOOR,
    ROW,
    TAPS,
    ZERO,
    Product,
    input_offsets,
    new_rows,
    whole_tiles,
)
from speechdq.training.tensors import as_array

# The local convolution looks back, so the planes begin with this many frames of zeros.
_LEAD_IN = TAPS - 1
# Weight gradients are summed over this many frames at a time, which stay in the cache.
_FRAMES_PER_SUM = 4


class _Activations(NamedTuple):
    """What the forward pass of one example keeps: (lead-in + frames, planes, ROW) and (frames, hidden, ROW)."""

    planes: np.ndarray
    hidden: np.ndarray


class _Adjoints(NamedTuple):
    """The products that carry a gradient back through the update convolution, and through the local one."""

    to_hidden: Product
    to_planes: Product


class _Workspace(NamedTuple):
    """Rows for the gradients of a few frames."""

    grad_change: np.ndarray
    grad_hidden: np.ndarray
    grad_taps: np.ndarray


class _Offsets(NamedTuple):
    """The ``input_offsets`` of the two convolutions, and of their adjoints."""

    local: np.ndarray
    update: np.ndarray
    to_hidden: np.ndarray
    to_planes: np.ndarray


class PerBand(torch.autograd.Function):
    """The state after the per-band layer."""

    @staticmethod
    def forward(ctx: Any, *arguments: Tensor) -> Tensor:
        state, band_powers, context, local_weight, local_bias, update_weight, update_bias = map(as_array, arguments)
        batch_size, frame_count, channel_count, _ = state.shape
        local = Product.of(local_weight, local_bias)
        update = Product.of(update_weight, update_bias)

        # Each frame reads the state of the next, and the last one reads zeros.
        padded_state = np.zeros((frame_count + 1, channel_count, BANDS), np.float32)
        # The context holds the harmonics, if there are any.
        no_planes = np.zeros((frame_count, 0), np.float32)
        updated = np.empty_like(state)
        ctx.weights = (local_weight, update_weight)
        ctx.activations = []
        for example in range(batch_size):
            padded_state[:-1] = state[example]
            layer = per_band.Layer(local, update, kept_frames=frame_count)
            layer.update_state(padded_state, band_powers[example], context[example], no_planes, updated[example])
            ctx.activations.append(_Activations(layer.planes, layer.hidden))
        return torch.from_numpy(updated)

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[Tensor, ...]:
        (grad_updated,) = map(as_array, gradients)
        local_weight, update_weight = ctx.weights
        batch_size, frame_count, channel_count, _ = grad_updated.shape
        plane_count = local_weight.shape[1]

        adjoints = _adjoints(local_weight, update_weight)
        grad_planes = np.zeros((batch_size, _LEAD_IN + frame_count, plane_count, BANDS), np.float32)
        grad_local = _new_layer_gradient(local_weight)
        grad_update = _new_layer_gradient(update_weight)
        workspace = _Workspace(
            grad_change=new_rows(_FRAMES_PER_SUM, len(grad_update)),
            grad_hidden=new_rows(_FRAMES_PER_SUM, len(grad_local)),
            grad_taps=new_rows(1, adjoints.to_planes.padded_outputs),
        )
        hidden_count = len(local_weight)
        offsets = _Offsets(
            local=input_offsets(ctx.activations[0].planes.shape, plane_count, frames=TAPS),
            update=input_offsets(ctx.activations[0].hidden.shape, hidden_count, frames=1),
            to_hidden=input_offsets(workspace.grad_change.shape, channel_count, frames=1),
            to_planes=input_offsets(workspace.grad_hidden.shape, hidden_count, frames=1),
        )
        for example, activations in enumerate(ctx.activations):
            own_planes = grad_planes[example]
            _backward(
                grad_updated[example], activations, adjoints, workspace, offsets, own_planes, grad_local, grad_update
            )

        grad_planes = grad_planes[:, _LEAD_IN:]
        # A frame's state reaches the output directly, and through the planes of the frame before.
        grad_state = grad_updated.copy()
        grad_state[:, 1:] += grad_planes[:, :-1, :channel_count]
        grad_band_powers = grad_planes[:, :, channel_count]
        grad_context = grad_planes[:, :, channel_count + 1 :].reshape(batch_size, frame_count, -1)
        grad_arguments = (
            grad_state,
            grad_band_powers,
            grad_context,
            *_weight_and_bias(grad_local, local_weight.shape),
            *_weight_and_bias(grad_update, update_weight.shape),
        )
        return tuple(map(torch.from_numpy, grad_arguments))


def _adjoints(local_weight: np.ndarray, update_weight: np.ndarray) -> _Adjoints:
    """A convolution's adjoint is one with mirrored taps, and with inputs and outputs swapped."""
    hidden_count, plane_count, _, _ = local_weight.shape
    update_adjoint = update_weight[..., ::-1].swapaxes(0, 1)
    # The local convolution's three frames become outputs: (frame, plane, hidden, band).
    local_adjoint = local_weight[..., ::-1].transpose(2, 1, 0, 3)
    return _Adjoints(
        to_hidden=Product.of(update_adjoint),
        to_planes=Product.of(local_adjoint.reshape(TAPS * plane_count, hidden_count, TAPS)),
    )


def _new_layer_gradient(weight: np.ndarray) -> np.ndarray:
    """Zeros: a row for each output, padded to whole tiles; a column for each input, and a last one for the bias."""
    return np.zeros((whole_tiles(len(weight)), weight[0].size + 1), np.float32)


def _weight_and_bias(layer_gradient: np.ndarray, weight_shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """A layer's gradient in the shapes of its two parameters."""
    unpadded = layer_gradient[: weight_shape[0]]
    return unpadded[:, :-1].reshape(weight_shape), unpadded[:, -1]


@kernel
def _backward(
    grad_updated: np.ndarray,
    activations: _Activations,
    adjoints: _Adjoints,
    workspace: _Workspace,
    offsets: _Offsets,
    grad_planes: np.ndarray,
    grad_local: np.ndarray,
    grad_update: np.ndarray,
) -> None:
    """One example's gradients.

    Args:
        grad_updated: (frames, channels, bands).
        grad_planes: (lead-in + frames, planes, bands); an output, added to.
        grad_local, grad_update: as ``_new_layer_gradient`` lays them out; outputs, added to.
    """
    planes, hidden = activations
    to_hidden, to_planes = adjoints
    grad_change, grad_hidden, grad_taps = workspace
    frame_count, channel_count, _ = grad_updated.shape
    plane_count = planes.shape[1]
    for first in range(0, frame_count, _FRAMES_PER_SUM):
        slot_count = min(_FRAMES_PER_SUM, frame_count - first)
        for slot in range(slot_count):
            frame = first + slot

            # Back through the update convolution.
            per_band.copy_planes(grad_updated, frame * channel_count, channel_count, grad_change[slot], 0)
            per_band.multiply(to_hidden.weights, offsets.to_hidden[slot], grad_change, NO_FLOOR, grad_hidden[slot])

            # Back through the rectifier.
            for channel in range(hidden.shape[1]):
                values = hidden[frame, channel]
                gradient = grad_hidden[slot, channel]
                for band in range(ROW):
                    gradient[band] *= np.float32(values[band] > ZERO)

            # Back through the local convolution, to each of the three frames that it read.
            per_band.multiply(to_planes.weights, offsets.to_planes[slot], grad_hidden, NO_FLOOR, grad_taps[0])
            for tap in range(TAPS):
                for plane in range(plane_count):
                    sums = grad_planes[frame + tap, plane]
                    added = grad_taps[0, tap * plane_count + plane, MARGIN:]
                    for band in range(BANDS):
                        sums[band] += added[band]

        # What these frames add to the gradients of the weights.
        _correlate(grad_hidden[:slot_count], planes, offsets.local[first], grad_local)
        _correlate(grad_change[:slot_count], hidden, offsets.update[first], grad_update)


@subroutine
def _correlate(grad_outputs: np.ndarray, inputs: np.ndarray, offsets: np.ndarray, grad_layer: np.ndarray) -> None:
    """Add to ``grad_layer`` the dot product of each output's gradient with each input, over frames and bands.

    Two outputs and an input's three taps go at a time, so that their six sums stay in registers.

    Args:
        grad_outputs: (frames, outputs, ROW).
        inputs, offsets: rows, and where in them each of the layer's inputs starts for the first frame.
    """
    frame_count, output_count, _ = grad_outputs.shape
    frame_stride = inputs.shape[1] * ROW
    for output in range(0, output_count, 2):
        for column in range(0, grad_layer.shape[1] - 1, TAPS):
            even_below = even_middle = even_above = splat(ZERO)
            odd_below = odd_middle = odd_above = splat(ZERO)
            for frame in range(frame_count):
                output_start = (frame * output_count + output) * ROW + MARGIN
                input_start = offsets[column] + frame * frame_stride
                for band in range(0, BANDS, LANES):
                    even = load(grad_outputs, output_start + band)
                    odd = load(grad_outputs, output_start + ROW + band)
                    below = load(inputs, input_start + band)
                    even_below = multiply_add(even, below, even_below)
                    odd_below = multiply_add(odd, below, odd_below)
                    middle = load(inputs, input_start + band + 1)
                    even_middle = multiply_add(even, middle, even_middle)
                    odd_middle = multiply_add(odd, middle, odd_middle)
                    above = load(inputs, input_start + band + 2)
                    even_above = multiply_add(even, above, even_above)
                    odd_above = multiply_add(odd, above, odd_above)
            grad_layer[output, column] += total(even_below)
            grad_layer[output, column + 1] += total(even_middle)
            grad_layer[output, column + 2] += total(even_above)
            grad_layer[output + 1, column] += total(odd_below)
            grad_layer[output + 1, column + 1] += total(odd_middle)
            grad_layer[output + 1, column + 2] += total(odd_above)

    for output in range(output_count):
        grad_bias = ZERO
        for frame in range(frame_count):
            for band in range(ROW):
                grad_bias += grad_outputs[frame, output, band]
        grad_layer[output, -1] += grad_bias
