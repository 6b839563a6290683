"""Where a run does its arithmetic: on the CPU, or on a GPU."""

from typing import NamedTuple

import torch

from speechdq.errors import ParameterError
from speechdq.training.compiled import COMPILED
from speechdq.training.operations import Operations
from speechdq.training.portable import PORTABLE


class Device(NamedTuple):
    """
    Attributes:
        place: torch's name for it.
        is_gpu: if so, the cores are free to draw examples.
    """

    place: torch.device
    is_gpu: bool

    @property
    def operations(self) -> Operations:
        return PORTABLE if self.is_gpu else COMPILED


CPU = Device(torch.device("cpu"), is_gpu=False)


def device_named(name: str) -> Device:
    """``cpu``, or a GPU as torch names it, such as ``cuda`` or ``cuda:1``."""
    if name == "cpu":
        return CPU
    gpu = torch.accelerator.current_accelerator(check_available=True)
    if gpu is None:
        raise ParameterError(
            f"cannot train on {name!r}, since torch finds no GPU here: "
            "check its driver and that torch was built for it, or train on 'cpu'"
        )
    names = [gpu.type, *(f"{gpu.type}:{number}" for number in range(torch.accelerator.device_count()))]
    if name not in names:
        raise ParameterError(f"there is no device {name!r} here: name one of cpu, {', '.join(names)}")
    return Device(torch.device(name), is_gpu=True)
