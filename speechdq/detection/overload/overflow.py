"""Integer overflow: a program let its samples wrap round, so each peak comes back in at the other side.

Nothing is lost. A sample was its stored value plus some whole number of *turns* of the range, and the turns that make
the signal most predictable are the true ones.
"""

import numpy as np

from speechdq.detection.survey import Survey

# A wrap is a leap of nearly the whole range of 2. Sound that is loud enough to wrap takes something off that.
_LEAST_LEAP = 1.5
# A sound that wraps passes through the whole range. Loud timecode only leaps across it.
_FEWEST_VALUES = 64
# Of the prediction error's energy, in the frames that it changes. Loud noise and clipped hiss keep far more.
_MOST_ERROR_LEFT = 0.25
# Of those frames' deviation. A square wave "unwraps" to a constant, and a sawtooth to a ramp.
_MOST_OFFSET = 0.5


def has_overflowed(survey: Survey) -> bool:
    lowest, highest = survey.extremes
    has_few_values = survey.has_all_values and len(survey.values) < _FEWEST_VALUES
    if survey.peak > 1 or highest - lowest < _LEAST_LEAP or has_few_values:
        return False
    stored = np.concatenate([stretch.samples for stretch in survey.loudest])
    if np.count_nonzero(np.abs(np.diff(stored)) > _LEAST_LEAP) < 2:
        return False
    from speechdq.detection.overload.turns import in_frames, likeliest_turns, prediction_errors

    turns = likeliest_turns(stored, survey.rate)
    is_changed = in_frames(turns, survey.rate).any(axis=1)
    if not is_changed.any():
        return False
    unwrapped = stored + 2 * turns
    before, after = (prediction_errors(signal, survey.rate)[is_changed] for signal in (stored, unwrapped))
    frames = in_frames(unwrapped, survey.rate)[is_changed]
    is_centred = np.median(np.abs(frames.mean(axis=1)) - _MOST_OFFSET * frames.std(axis=1)) < 0
    return bool(is_centred and np.median(after / before) < _MOST_ERROR_LEFT)
