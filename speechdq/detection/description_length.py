"""The one score: the bits that a proposal saves in writing the samples down, beside "nothing was done".

With nothing done, a sample lies anywhere within about its distance from the sample before, and must be written
to the precision of the file. A coding leaves only its levels to choose from, which is cheaper. But:

- A sample that does not move costs nothing either way, so silence is no evidence for anything.
- Nor does one that repeats an earlier passage, as test tones and sound chips do.
- A proposal pays for its parameters, for each sample that it gets wrong, and for each change between segments.

A margin of n bits means that chance would give so good a fit once in 2 ** n times.
"""

import numpy as np

LEAST_MARGIN_BITS = 24.0
"""By this much a proposal must beat "nothing was done": once in 16 million, for the dozens of tables that are tried."""
SEARCH_BITS = 150.0
"""The price of parameters that were picked from very many, to suit these very samples."""
MISS_BITS = 8.0
"""The price of a sample that is not where its coding says. It is as if one in 256 were a click."""
SWITCH_BITS = 40.0
"""The price of a change between segments. Five wrong samples in a row are a click, and more are another segment."""

# In precisions. Stored values are whole numbers, and with levels any closer, every one of them may pass for a level.
_LEAST_SPACING = 1.25
# An ADPCM keeps to one grid for as long as its step stays the same, which may be several hundred samples.
_SHORTEST_SEGMENT = 1500
# How many runs of equal codes make a passage. With fewer, 2-bit speech would repeat itself by chance.
_PASSAGE_RUNS = 12
_MIXER = np.uint64(0x9E3779B97F4A7C15)


def moves(samples: np.ndarray) -> np.ndarray:
    """How far each sample is from the one before."""
    return np.abs(np.diff(samples, prepend=samples[:1]))


def saved_by_levels(samples: np.ndarray, is_on: np.ndarray, spacing: np.ndarray, precision: float) -> np.ndarray:
    """For each sample, given whether it is on a level, and how far apart the levels are there."""
    distance = moves(samples)
    saved = np.log2(np.maximum(np.minimum(spacing, distance) / precision, 1))
    saved = np.where(spacing < _LEAST_SPACING * precision, 0, saved)
    return np.where(is_on | (distance == 0), saved, -MISS_BITS)


def is_novel(codes: np.ndarray) -> np.ndarray:
    """Whether each code differs from the one before, and ends a passage that has not occurred yet."""
    changes = np.flatnonzero(moves(codes))
    lengths = np.diff(changes, prepend=0)
    runs = codes[changes].astype(np.uint64) * _MIXER + lengths.astype(np.uint64)
    digests = np.zeros(len(runs), np.uint64)
    for lag in range(min(_PASSAGE_RUNS, len(runs))):
        digests[lag:] = (digests[lag:] ^ (digests[lag:] >> np.uint64(29))) * _MIXER + runs[: len(runs) - lag]
    _, firsts = np.unique(digests, return_index=True)
    novel = np.zeros(len(codes), bool)
    novel[changes[firsts]] = True
    return novel


def moves_like_sound(codes: np.ndarray) -> bool:
    """A waveform passes through the levels between its extremes. Sums of pulses jump across them."""
    jumps = np.bincount(np.minimum(np.abs(np.diff(codes)), 5), minlength=6)
    # In loud noise, all small jumps are about equally common.
    return bool(jumps[1] > 0 and jumps[1] >= 0.75 * jumps[2:5].max())


def explained_share(is_explained: np.ndarray, samples: np.ndarray) -> float:
    """Of the samples that move, those in a run that is long enough to be a segment, and no passing accident."""
    is_moving = moves(samples) > 0
    if not is_moving.any():
        return 1.0
    is_explained = is_explained[is_moving]
    edges = np.flatnonzero(np.diff(is_explained, prepend=False, append=False))
    lengths = edges[1::2] - edges[::2]
    shortest = min(_SHORTEST_SEGMENT, len(is_explained) / 4)
    return float(lengths[lengths >= shortest].sum() / len(is_explained))
