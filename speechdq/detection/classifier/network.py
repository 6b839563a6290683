"""A network of one hidden layer, from summary features to the odds of a yes."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

WEIGHTS_PATH = Path(__file__).with_name("rounding.npz")


class Classifier(NamedTuple):
    """Features are first brought into the range that it was fitted on, since beyond it a network says anything."""

    lowest: np.ndarray
    highest: np.ndarray
    hidden_weight: np.ndarray
    hidden_bias: np.ndarray
    weight: np.ndarray
    bias: np.ndarray

    def log_odds(self, features: np.ndarray) -> np.ndarray:
        """For each row."""
        hidden = np.einsum("rf,hf->rh", features.clip(self.lowest, self.highest), self.hidden_weight) + self.hidden_bias
        return np.tanh(hidden) @ self.weight + self.bias


@cache
def shipped_classifier() -> Classifier:
    with np.load(WEIGHTS_PATH) as archive:
        return Classifier(**archive)
