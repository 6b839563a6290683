"""A second model restores what is only clipped. Which one runs follows from the cells."""

from dataclasses import replace

import numpy as np
import pytest

import speechdq
from speechdq.methods import Learned
from speechdq.methods.learned.model import GENERAL, OVERLOAD, SHIPPED_PATHS, shipped_model
from tests.helpers import RATE, snr, without_offset

LOUD = 5 * without_offset("0890")[: 2 * RATE]
CLIPPED = LOUD.clip(-1, 1)
COARSE = speechdq.quantize(0.99 * CLIPPED, 5)


def clipped_cells(loud):
    level = loud.clip(-1, 1)
    return speechdq.Cells(level, np.where(loud < -1, -np.inf, level), np.where(loud > 1, np.inf, level))


RESTORINGS = {
    "samples": lambda method: speechdq.dequantize(CLIPPED, RATE, method=method),
    "cells": lambda method: speechdq.restore(clipped_cells(LOUD), RATE, method=method),
    "grid": lambda method: speechdq.dequantize(COARSE, RATE, method=method),
}


@pytest.mark.parametrize("name", RESTORINGS)
def test_a_grid_keeps_the_general_model_even_if_it_is_clipped(name):
    by_default, by_general = (RESTORINGS[name](Learned(model=path)) for path in (None, SHIPPED_PATHS[GENERAL]))
    assert np.array_equal(by_default, by_general) == (name == "grid")


@pytest.mark.parametrize("name", RESTORINGS)
def test_a_model_for_overload_replaces_only_that_one(name, tmp_path):
    replace(shipped_model(GENERAL), training={"task": OVERLOAD}).save(tmp_path / "mine.npz")
    mine, general = (RESTORINGS[name](Learned(model=path)) for path in (tmp_path / "mine.npz", SHIPPED_PATHS[GENERAL]))
    np.testing.assert_array_equal(mine, general)
    assert np.array_equal(RESTORINGS[name](Learned(model=SHIPPED_PATHS[OVERLOAD])), RESTORINGS[name](Learned()))


@pytest.mark.parametrize("gain", [4, 20])
def test_it_repairs_clipping_better_than_the_general_model(gain):
    def mean_snr(method):
        louds = [gain * without_offset(name) for name in ("0870", "0880", "0890", "0920", "0930")]
        return np.mean([snr(loud, speechdq.restore(clipped_cells(loud), RATE, method=method)) for loud in louds])

    assert mean_snr(Learned()) > mean_snr(Learned(model=SHIPPED_PATHS[GENERAL])) + 0.3


def test_the_fine_grid_that_amplifying_leaves_does_not_keep_it_from_running():
    amplified = np.round(1024 * CLIPPED) / 1024
    by_default, by_general = (
        speechdq.dequantize(amplified, RATE, method=Learned(model=path)) for path in (None, SHIPPED_PATHS[GENERAL])
    )
    assert not np.array_equal(by_default, by_general)
