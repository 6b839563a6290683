"""Two channels that are one sound, as a voice in the middle is."""

from collections.abc import Sequence

import numpy as np

from speechdq.detection.survey import Survey

# Of the peak. Below this, overload has not yet driven the channels apart.
_UNBENT = 0.3
# Of the sound's power.
_MOST_SIDE_POWER = 0.01


def side_of(surveys: Sequence[Survey]) -> np.ndarray | None:
    """The unit vector of the mix in which that sound cancels, or None if there is no such mix."""
    if len(surveys) != 2:
        return None
    first, second = ({stretch.start: stretch.samples for stretch in survey.stretches} for survey in surveys)
    pairs = [[samples, second[start]] for start, samples in first.items() if len(second.get(start, ())) == len(samples)]
    frames = np.hstack([np.zeros((2, 0)), *pairs])
    unbent = frames[:, np.abs(frames).max(axis=0) < _UNBENT * max(survey.peak for survey in surveys)]
    powers, mixes = np.linalg.eigh(unbent @ unbent.T)
    return mixes[:, 0] if powers[0] < _MOST_SIDE_POWER * powers[1] else None
