import numpy as np
import pytest

from speechdq._support.backlog import Backlog, Piece


@pytest.mark.parametrize("seed", range(5))
def test_a_backlog_gives_the_parts_that_one_array_would(seed):
    rng = np.random.default_rng(seed)
    stream = rng.normal(size=2000)
    backlog, whole = Backlog(), Piece(0, stream[:0])
    for length in rng.integers(0, 20, 100):
        backlog.append(stream[whole.stop : whole.stop + length])
        whole = Piece(whole.start, stream[whole.start : whole.stop + length])
        place = whole.stop - rng.integers(-5, 200)
        backlog.forget_before(place)
        whole = whole.part(place, whole.stop)

        start, stop = rng.integers(whole.start - 10, whole.stop + 10, 2)
        assert backlog.part(start, stop).start == whole.part(start, stop).start
        np.testing.assert_array_equal(backlog.part(start, stop).samples, whole.part(start, stop).samples)
