"""From a decoder's samples back to its codes, and so to their cells.

Given the decoder's state, a sample has one code at most, and that leads to the next state. So from each place,
every possible state is followed for as long as the samples allow, and the longest run is taken. Where it ends, at
a block's header or a cut, the search starts again.
"""

from dataclasses import replace

import numpy as np

from speechdq._support.jit import kernel, subroutine
from speechdq.adpcm import ima, microsoft
from speechdq.adpcm.cell_table import FULL_SCALE, as_integers, cells_in, new_table, store_fixed
from speechdq.adpcm.codec import Codec
from speechdq.adpcm.oki import Oki
from speechdq.quantization.cells import Cells

RECOVERABLE = (
    ima.ImaStream(multiplies=False),
    ima.ImaStream(multiplies=True),
    Oki(multiplies=False),
    Oki(multiplies=True),
    # The length of a block plays no part in the search.
    microsoft.Microsoft(block_align=256, floors=True),
    microsoft.Microsoft(block_align=256, floors=False),
)
# Clean speech has no run of this many samples, unless it is so faint that every difference has a code.
_SHORTEST_RUN = 24
_NO_CODE = -128


def recovered_cells(codec: Codec, samples: np.ndarray) -> Cells:
    """For one of ``RECOVERABLE``. A sample with no code is fixed, with a nominal width of zero."""
    cells, _ = _recover(codec, samples)
    return cells


def with_its_encoder(codec: Codec, samples: np.ndarray) -> Codec:
    """Microsoft's encoders differ in a way that moves the cells, and that shows only in the counts of the codes."""
    if not isinstance(codec, microsoft.Microsoft):
        return codec
    cells, codes = _recover(codec, samples)
    return replace(codec, truncates=microsoft.is_truncated(codes[~cells.is_fixed] & 15, cells[~cells.is_fixed]))


def _recover(codec: Codec, samples: np.ndarray) -> tuple[Cells, np.ndarray]:
    integers = as_integers(samples)
    table = new_table(len(samples))
    codes = np.full(len(samples), _NO_CODE, np.int8)
    if isinstance(codec, microsoft.Microsoft):
        _recover_microsoft(integers, np.array(codec.predictors), codec.floors, codec.truncates, table, codes)
    else:
        assert isinstance(codec, ima.ImaStream)
        _recover_ima(integers, codec.rules(), table, codes)
    # Samples that were edited since need not be integers.
    has_code = (codes != _NO_CODE) & (integers == samples * FULL_SCALE)
    return Cells.where(has_code, cells_in(table), Cells.fixed(samples, 0.0)), codes


@kernel
def _recover_ima(samples: np.ndarray, rules: ima.Rules, table: np.ndarray, codes: np.ndarray) -> None:
    """Fills ``table`` and ``codes``."""
    place = 0
    while place < len(samples):
        best_stop = best_index = 0
        for index in range(len(rules.steps) if place else 0):
            stop = _follow_ima(samples, place, index, rules, False, table, codes)
            if stop > best_stop:
                best_stop = stop
                best_index = index
        if best_stop - place >= _SHORTEST_RUN:
            place = _follow_ima(samples, place, best_index, rules, True, table, codes)
        else:
            store_fixed(table, place, 0.0, 0.0)
            place += 1


@subroutine
def _follow_ima(
    samples: np.ndarray, start: int, index: int, rules: ima.Rules, stores: bool, table: np.ndarray, codes: np.ndarray
) -> int:
    """The first place from ``start`` on whose sample has no code."""
    magnitudes = len(rules.moves)
    for place in range(start, len(samples)):
        before = samples[place - 1]
        after = samples[place]
        # A level lies in the middle of its cell, so the code that an encoder would choose is right, or next to it.
        nearest = ima.nearest_code(after, before // rules.unit, index, rules)
        found = _NO_CODE
        next_index = index
        for change in (0, 1, -1):
            if 0 <= nearest % magnitudes + change < magnitudes:
                sample, next_index = ima.advance(before // rules.unit, index, nearest + change, rules)
                if sample * rules.unit == after:
                    found = nearest + change
                    break
        if found == _NO_CODE:
            return place
        if stores:
            codes[place] = found
            ima.store_step(table, place, before, after, index, found, rules)
        index = next_index
    return len(samples)


@kernel
def _recover_microsoft(
    samples: np.ndarray, predictors: np.ndarray, floors: bool, truncates: bool, table: np.ndarray, codes: np.ndarray
) -> None:
    """Fills ``table`` and ``codes``."""
    place = 0
    while place < len(samples):
        best_stop = best_predictor = best_step = 0
        for predictor in range(len(predictors) if place >= 2 else 0):
            weights = predictors[predictor]
            # The step is one that divides the difference from the prediction.
            difference = abs(
                samples[place] - microsoft.predict(samples[place - 1], samples[place - 2], weights, floors)
            )
            for magnitude in range(1, 1 - microsoft.LOWEST_CODE):
                step = difference // magnitude
                if step < microsoft.LEAST_STEP or step * magnitude != difference:
                    continue
                stop = _follow_microsoft(samples, place, step, weights, floors, truncates, False, table, codes)
                if stop > best_stop:
                    best_stop = stop
                    best_predictor = predictor
                    best_step = step
        if best_stop - place >= _SHORTEST_RUN:
            weights = predictors[best_predictor]
            place = _follow_microsoft(samples, place, best_step, weights, floors, truncates, True, table, codes)
        else:
            store_fixed(table, place, 0.0, 0.0)
            place += 1


@subroutine
def _follow_microsoft(
    samples: np.ndarray,
    start: int,
    step: int,
    weights: np.ndarray,
    floors: bool,
    truncates: bool,
    stores: bool,
    table: np.ndarray,
    codes: np.ndarray,
) -> int:
    """The first place from ``start`` on whose sample has no code."""
    for place in range(start, len(samples)):
        prediction = microsoft.predict(samples[place - 1], samples[place - 2], weights, floors)
        difference = samples[place] - prediction
        # Rounded away from zero, which finds the code of a sample that the decoder clipped.
        code = np.sign(difference) * ((abs(difference) + step - 1) // step)
        is_code = microsoft.LOWEST_CODE <= code <= microsoft.HIGHEST_CODE
        if not is_code or microsoft.next_sample(prediction, step, code) != samples[place]:
            return place
        if stores:
            codes[place] = code
            microsoft.store_step(table, place, prediction, step, code, truncates)
        step = microsoft.next_step(step, code)
    return len(samples)
