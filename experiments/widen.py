"""A wider copy of a model, which computes the same function. `speechdq train --model` can go on from it.

Each unit is repeated, and the weights that read it are shared out among its copies. The shares are uneven, or the
copies would learn alike. This is the Net2WiderNet of Chen, Goodfellow and Shlens (2016).
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

from speechdq.methods.learned.model import GENERAL, SHIPPED_PATHS, Model

WIDTHS = ("trunk", "channels", "hidden", "fine_hidden")
# How uneven the shares are, in deviations of the layer's weights. Much more would bury what the layer has learned.
UNEVENNESS = 0.3


def widened(model: Model, times: int, rng: np.random.Generator) -> Model:
    design = replace(model.design, **{name: times * getattr(model.design, name) for name in WIDTHS})
    weights = {}
    for name, shape in design.weight_shapes().items():
        weight = model.weights[name]
        # It has a row for each band, and a column for each unit.
        if name == "band_state":
            weight = weight.repeat(times, axis=1)
        if len(weight) < shape[0]:
            weight = weight.repeat(times, axis=0)
        if weight.shape != shape:
            # The inputs that grow come first. Any others, such as the band powers, stay as they are.
            growing_count = (shape[1] - weight.shape[1]) // (times - 1)
            growing, others = np.split(weight, [growing_count], axis=1)
            weight = np.concatenate([shared_out(growing, times, rng), others], axis=1)
        weights[name] = weight.astype(np.float32)
    return Model(design, weights, model.training)


def shared_out(weight: np.ndarray, times: int, rng: np.random.Generator) -> np.ndarray:
    """With each input's weight split into so many that add up to it."""
    outputs, inputs, *kernel = weight.shape
    unevenness = rng.normal(0, UNEVENNESS * weight.std(), (outputs, inputs, times, *kernel))
    unevenness -= unevenness.mean(axis=2, keepdims=True)
    shares = weight[:, :, None] / times + unevenness
    return shares.reshape(outputs, inputs * times, *kernel)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("output", type=Path, help="the wider model's file")
    parser.add_argument("--model", type=Path, default=SHIPPED_PATHS[GENERAL], help="by default, the shipped one")
    parser.add_argument("--times", type=int, choices=range(2, 9), default=3, help="default 3")
    options = parser.parse_args()
    wide = widened(Model.load(options.model), options.times, np.random.default_rng(0))
    wide.save(options.output)
    print(f"{options.output}: {sum(weight.size for weight in wide.weights.values()):,} weights")
