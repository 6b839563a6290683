import numpy as np
import pytest

from speechdq._support.buffers import Piece, StreamBuffer


@pytest.mark.parametrize("seed", range(5))
def test_a_buffer_gives_the_parts_that_one_array_would(seed):
    rng = np.random.default_rng(seed)
    stream = rng.normal(size=2000)
    buffer, whole = StreamBuffer.of_samples(), Piece(0, stream[:0])
    for length in rng.integers(0, 20, 100):
        buffer.append(stream[whole.stop : whole.stop + length])
        whole = Piece(whole.start, stream[whole.start : whole.stop + length])
        place = whole.stop - rng.integers(-5, 200)
        buffer.forget_before(place)
        whole = whole.part(place, whole.stop)

        start, stop = rng.integers(whole.start - 10, whole.stop + 10, 2)
        assert buffer.part(start, stop).start == whole.part(start, stop).start
        np.testing.assert_array_equal(buffer.part(start, stop).samples, whole.part(start, stop).samples)
