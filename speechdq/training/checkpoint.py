"""A run's state on disk: a torch file of tensors and plain values."""

from __future__ import annotations

import pickle
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import torch
from torch.nn.functional import pad

from speechdq._support.files import atomic_write
from speechdq.errors import ModelError
from speechdq.methods.learned.design import Design
from speechdq.methods.learned.earlier import (
    VERSION_1_DESIGN,
    for_training,
    later_fact_columns,
    stored_design,
    with_later_features,
)
from speechdq.methods.learned.model import Model
from speechdq.training.devices import Device
from speechdq.training.network import Network
from speechdq.training.optimizer import COLUMNS, Soap

FORMAT_VERSION = 4
# Pulls the weights gently towards zero. More of it would cost capacity.
_WEIGHT_DECAY = 0.02
# What torch, or building a network from the contents, raises for a file that is damaged or of another kind.
_READING_ERRORS = (OSError, RuntimeError, EOFError, LookupError, TypeError, ValueError, pickle.UnpicklingError)

Recipe = dict[str, float | str]


@dataclass
class Status:
    """How far a run is. Checkpoints and models store these fields by name.

    Attributes:
        step: how many steps led to the weights.
        undone_steps: how many more were taken, and undone after a collapse.
        seconds: the time spent, over all resumed runs.
        done: the share of the budget that is used, from 0 to 1.
        validation_loss: on held-out speech at the last checkpoint, or None before the first.
        validation_gain_db: the mean SNR that this speech gained, likewise.
    """

    step: int = 0
    undone_steps: int = 0
    seconds: float = 0.0
    done: float = 0.0
    validation_loss: float | None = None
    validation_gain_db: float | None = None

    @property
    def attempt(self) -> int:
        """The count of all steps taken. It chooses the examples, so that a step which is taken again gets new ones."""
        return self.step + self.undone_steps


@dataclass
class Run:
    """All that a checkpoint holds, and the device that it is on. ``recipe`` is what must stay the same to resume."""

    recipe: Recipe
    network: Network
    optimizer: Soap
    status: Status
    device: Device

    @classmethod
    def of(cls, recipe: Recipe, network: Network, device: Device) -> Run:
        """A run that has taken no step. The trainer sets the learning rate before each."""
        network.to(device.place)
        optimizer = Soap(network.parameters(), lr=0.0, weight_decay=_WEIGHT_DECAY)
        return cls(recipe, network, optimizer, Status(), device)

    def save(self, path: Path) -> None:
        stored = {
            "version": FORMAT_VERSION,
            "recipe": self.recipe,
            "status": asdict(self.status),
            "design": asdict(self.network.design),
            "network": self.network.state_dict(),
            "optimizer": self.optimizer.state_dict(),
        }
        with atomic_write(path) as stream:
            torch.save(stored, stream)

    @classmethod
    def load(cls, path: Path, recipe: Recipe, start: Model | Design, device: Device) -> Run:
        """The run in a checkpoint. ``start`` is what it was started from.

        Raises:
            ModelError: if the file is unreadable, of a newer format, or from a run with another recipe.
        """
        try:
            stored = torch.load(path, map_location="cpu", weights_only=True)
            if stored["version"] > FORMAT_VERSION:
                raise ModelError(f"{path} was written by a newer speechdq: upgrade, or delete it to start afresh")
            if stored["recipe"] != recipe:
                raise ModelError(f"{path} is from a run with other data or settings: repeat those, or delete it")
            _add_later_features(stored)
            if stored["version"] == 1:
                stored["design"] = asdict(_version_1_design(stored, start))
            run = cls.of(recipe, Network(stored_design(stored["design"], stored["version"])), device)
            run.network.load_state_dict(stored["network"])
            run.optimizer.load_state_dict(stored["optimizer"])
            run.status = Status(**stored["status"])
        except _READING_ERRORS:
            raise ModelError(f"{path} is not a readable checkpoint: delete it to start afresh") from None
        return run


def _add_later_features(stored: dict[str, Any]) -> None:
    """Widen the weights of an earlier format version, which knew fewer cell features, in place."""
    version = stored["version"]
    weights = stored["network"]
    # The optimizer numbers the parameters in the network's order.
    for number, name in enumerate(weights):
        weights[name] = torch.from_numpy(with_later_features(name, weights[name].numpy(), version))
        new_columns = later_fact_columns(name, version)
        state = stored["optimizer"]["state"].get(number)
        if new_columns and state:
            _insert_inputs(state, position=new_columns[0], count=len(new_columns))


def _version_1_design(stored: dict[str, Any], start: Model | Design) -> Design:
    """Version 1 stored none. It was that of the starting model, or else the only one there was."""
    shapes = {name: tuple(weight.shape) for name, weight in stored["network"].items()}
    if isinstance(start, Model) and start.design.weight_shapes() == shapes:
        return for_training(start.design)
    return VERSION_1_DESIGN


def _insert_inputs(state: dict[str, Any], position: int, count: int) -> None:
    """Widen the optimizer's state of a weight that gained ``count`` inputs at ``position``, in place."""
    old_count = state["mean"].shape[COLUMNS]
    # The running means are kept in an eigenbasis, which gains a last vector for each new input.
    state["mean"] = pad(state["mean"], (0, count))
    state["square"] = pad(state["square"], (0, count))
    basis = torch.block_diag(state["bases"][COLUMNS], torch.eye(count))
    covariance = pad(state["covariances"][COLUMNS], (0, count, 0, count))

    # So far the new inputs come last. This order moves them to their place.
    new_inputs = range(old_count, old_count + count)
    order = [*range(position), *new_inputs, *range(position, old_count)]
    state["bases"][COLUMNS] = basis[order]
    state["covariances"][COLUMNS] = covariance[order][:, order]
