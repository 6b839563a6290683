import numpy as np
import pytest

import speechdq
from tests.helpers import RATE, snr, speech

BATCH = speech("0890")[8000:32000].reshape(3, -1)


@pytest.mark.parametrize(("shape", "axis"), [((3, -1), 1), ((3, 1, -1), -1)])
def test_each_signal_of_a_batch_is_treated_as_if_alone(shape, axis):
    levels = speechdq.quantize(BATCH.reshape(shape), 4, axis=axis, dtype=np.float32)
    restored = speechdq.dequantize(levels, RATE, axis=axis, dtype=np.float32)
    assert (restored.shape, restored.dtype, levels.dtype) == (levels.shape, np.float32, np.float32)
    alone = [speechdq.dequantize(speechdq.quantize(signal, 4), RATE) for signal in BATCH]
    np.testing.assert_allclose(restored.reshape(3, -1), alone, atol=1e-6)
    assert [found.quantizer.bits for found in speechdq.inspect(levels, axis=axis)] == [4] * 3
    scores = speechdq.score(BATCH.reshape(shape), restored, RATE, metrics=["snr"], axis=axis)
    assert scores.snr == pytest.approx(snr(BATCH, restored.reshape(3, -1)))


def test_time_may_run_along_any_axis_of_cells():
    cells = speechdq.mid_riser(4).cells(speechdq.quantize(BATCH.T, 4))
    expected = speechdq.restore(cells, RATE, "cp")
    in_the_middle = cells.mapped(lambda values: values.T[:, :, None])
    np.testing.assert_allclose(speechdq.restore(in_the_middle, RATE, "cp", axis=1)[:, :, 0], expected.T, atol=1e-9)


def test_a_clean_signal_in_a_batch_comes_back_as_it_is():
    batch = np.array([speechdq.quantize(BATCH[0], 4), BATCH[1]])
    with pytest.warns(speechdq.SpeechdqWarning, match="nothing was found"):
        np.testing.assert_array_equal(speechdq.dequantize(batch, RATE, axis=1)[1], BATCH[1])
    with pytest.raises(speechdq.NoGridError):
        speechdq.dequantize(BATCH, RATE, axis=1)


@pytest.mark.parametrize("bad", [{"axis": 2}, {"axis": 0.5}, {"axis": 1, "dtype": np.int16}])
def test_a_bad_axis_or_type_is_named(bad):
    with pytest.raises(speechdq.ParameterError, match=list(bad)[-1]):
        speechdq.quantize(BATCH, **bad)
