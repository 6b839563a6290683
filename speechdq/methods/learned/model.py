"""Trained weights, and their file format: a NumPy archive with a JSON header and no pickle."""

from __future__ import annotations

import json
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from speechdq._support.files import PathLike, atomic_write
from speechdq.errors import ModelError
from speechdq.methods.learned.design import Design

FORMAT_NAME = "speechdq-model"
FORMAT_VERSION = 4
GENERAL = "general"
OVERLOAD = "overload"
"""The tasks that a model may be trained for: any cells, or only open ones among exact samples."""
SHIPPED_PATHS = {GENERAL: Path(__file__).with_name("speech.npz"), OVERLOAD: Path(__file__).with_name("overload.npz")}


@dataclass(frozen=True, eq=False)
class Model:
    """A network's shape, its float32 weights by name, and a record of how it was trained."""

    design: Design
    weights: dict[str, np.ndarray]
    training: dict[str, Any] = field(default_factory=dict)
    stored_checksum: str | None = None

    @property
    def checksum(self) -> str:
        """Of the weights as their file holds them, before any migration."""
        return self.stored_checksum or _checksum(self.weights)

    @property
    def task(self) -> str:
        return self.training.get("task", GENERAL)

    def layer(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        """Its weight and its bias."""
        return self.weights[f"{name}.weight"], self.weights[f"{name}.bias"]

    def save(self, path: Path) -> None:
        header = {
            "format": FORMAT_NAME,
            "version": FORMAT_VERSION,
            "design": asdict(self.design),
            "training": self.training,
        }
        arrays: dict[str, Any] = {"header": json.dumps(header), **self.weights}
        with atomic_write(path) as stream:
            np.savez(stream, **arrays)

    @classmethod
    def load(cls, path: PathLike) -> Model:
        remedy = "pass a file written by `speechdq train`"
        try:
            with open(path, "rb") as stream, np.lib.npyio.NpzFile(stream, allow_pickle=False) as archive:
                model = cls._from_archive(archive, path)
        except OSError as error:
            raise ModelError(f"cannot read the model {path}: {error.strerror or error}; {remedy}") from None
        except (ValueError, LookupError, TypeError, EOFError, zipfile.BadZipFile, zlib.error):
            raise ModelError(f"{path} is not a speechdq model, or is damaged: {remedy}") from None
        shapes = model.design.weight_shapes()
        for name, weight in model.weights.items():
            if weight.shape != shapes[name] or not np.isfinite(weight).all():
                raise ModelError(f"{path} holds weights that are misshapen or not finite: {remedy}")
        return model

    @classmethod
    def _from_archive(cls, archive: Mapping[str, np.ndarray], path: PathLike) -> Model:
        # It brings in numba, which a command that only checks its options can do without.
        from speechdq.methods.learned.earlier import stored_design, with_later_features

        header = json.loads(str(archive["header"]))
        if header["format"] != FORMAT_NAME:
            raise KeyError("format")
        if header["version"] > FORMAT_VERSION:
            raise ModelError(f"{path} is a model of format version {header['version']}: upgrade speechdq")
        design = stored_design(header["design"], header["version"])
        weights = {name: archive[name].astype(np.float32) for name in design.weight_shapes()}
        checksum = _checksum(weights)
        weights = {name: with_later_features(name, weight, header["version"]) for name, weight in weights.items()}
        return cls(design, weights, header.get("training", {}), checksum)


def _checksum(weights: dict[str, np.ndarray]) -> str:
    data = b"".join(weights[name].tobytes() for name in sorted(weights))
    return f"{zlib.crc32(data):08x}"


@cache
def shipped_model(task: str = GENERAL) -> Model:
    return Model.load(SHIPPED_PATHS[task])
