import numpy as np
import pytest

from speechdq._support.reblocking import in_lengths


def random_blocks(seed, rows):
    """The rows, cut at random places. Some blocks are empty."""
    return np.split(rows, np.sort(np.random.default_rng(seed).integers(0, len(rows), 12)))


@pytest.mark.parametrize("seed", range(5))
def test_blocks_get_the_length_asked_for_and_no_row_is_lost(seed):
    rows = np.arange(200).reshape(100, 2)
    blocks = list(in_lengths(random_blocks(seed, rows), 7))
    assert [len(block) for block in blocks] == [7] * 14 + [2]
    np.testing.assert_array_equal(np.concatenate(blocks), rows)
