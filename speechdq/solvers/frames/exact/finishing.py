"""From guesses to exact solutions, with their certificates. Arrays have a row for each frame."""

from typing import NamedTuple

import numpy as np
from scipy import fft, linalg

from speechdq.solvers.certificates import Condition, subgradient
from speechdq.solvers.cosine import dictionary_block
from speechdq.solvers.frames.exact.basis import Basis, first_bases
from speechdq.solvers.frames.exact.guessing import Guesses
from speechdq.solvers.frames.exact.walking import walk

# What single precision can tell from zero, as a share of the step: in a coefficient, and in a multiplier.
_CLEAR_COEFFICIENT = 1e-4
_CLEAR_MULTIPLIER = 1e-6
# The factors of a nearly singular guess spoil the last digits. A second walk starts with those of the final basis.
_WALKS = 2


class Answers(NamedTuple):
    coefficients: np.ndarray
    multipliers: np.ndarray
    pivots: np.ndarray
    is_certified: np.ndarray


def finish(lower: np.ndarray, upper: np.ndarray, guesses: Guesses) -> Answers:
    count = len(lower)
    answers = Answers(np.zeros(lower.shape), np.zeros(lower.shape), np.zeros(count, int), np.zeros(count, bool))

    def certify(frames: np.ndarray) -> None:
        pair = (answers.coefficients[frames], answers.multipliers[frames])
        answers.is_certified[frames] = are_optimal(lower[frames], upper[frames], *pair)

    steps = guesses.steps[:, None]
    signals = guesses.points.clip(lower, upper)
    spectra = fft.dct(2 * signals - guesses.points, norm="ortho")
    certify(_fit_on_faces(signals, (guesses.points - signals) / steps, spectra / steps, answers))

    frames = np.flatnonzero(~answers.is_certified)
    bases = first_bases(*(rows[frames] for rows in (lower, upper, guesses.points, spectra, steps)))
    for _ in range(_WALKS):
        answers.pivots[frames] += walk(bases)
        answers.coefficients[frames], answers.multipliers[frames] = _solutions_of(bases)
        certify(frames)
        has_failed = ~answers.is_certified[frames]
        if not has_failed.any():
            break
        frames = frames[has_failed]
        bases = Basis(*(rows[has_failed] for rows in bases))
    return answers


def _fit_on_faces(signals: np.ndarray, multipliers: np.ndarray, spectra: np.ndarray, answers: Answers) -> np.ndarray:
    """Answer the frames in which far more samples lie on a bound than coefficients are in use, and return those.

    Constant frames are such. So many bases are then equally good that a walk would spend long on choosing one, and
    least squares needs none.
    """
    is_in_use = np.abs(spectra) > 1 + _CLEAR_COEFFICIENT
    is_on_bound = np.abs(multipliers) > _CLEAR_MULTIPLIER
    frames = np.flatnonzero(is_in_use.any(axis=1) & (2 * is_in_use.sum(axis=1) < is_on_bound.sum(axis=1)))
    for frame in frames:
        support = np.flatnonzero(is_in_use[frame])
        on_bound = np.flatnonzero(is_on_bound[frame])
        waves = dictionary_block(signals.shape[1], on_bound, support)
        try:
            gram = linalg.cho_factor(waves.T @ waves, check_finite=False)
        except linalg.LinAlgError:
            continue
        x = np.zeros(len(support))
        y = multipliers[frame, on_bound]
        # The second round wins back the digits that the normal equations lose.
        for _ in range(2):
            x += linalg.cho_solve(gram, (signals[frame, on_bound] - waves @ x) @ waves, check_finite=False)
            y -= waves @ linalg.cho_solve(gram, y @ waves + np.sign(spectra[frame, support]), check_finite=False)
        answers.coefficients[frame, support] = x
        answers.multipliers[frame, on_bound] = y
    return frames


def _solutions_of(bases: Basis) -> tuple[np.ndarray, np.ndarray]:
    """Coefficients and multipliers, with zeros where the basis pins them, and where rounding left the wrong sign."""
    length = bases.lower.shape[1]
    values = bases.value.clip(bases.least, bases.most)
    coefficients = np.where(bases.is_basic[:, :length], values[:, :length], 0)
    return coefficients, np.where(bases.is_basic[:, length:], 0, values[:, length:])


def are_optimal(lower: np.ndarray, upper: np.ndarray, coefficients: np.ndarray, multipliers: np.ndarray) -> np.ndarray:
    """The conditions of the path from zero, by two transforms that share no code with the solver."""
    widths = upper - lower
    # A cell that is open, or has no width, is held to the standard of a typical one.
    half_widths = np.where((widths > 0) & (widths < np.inf), widths, 1.0) / 2
    # A sample with a multiplier must lie on the bound that its sign names.
    least = np.where(multipliers > 0, upper, lower)
    most = np.where(multipliers < 0, lower, upper)
    # A failed walk may leave infinities.
    with np.errstate(invalid="ignore"):
        signals = fft.idct(coefficients, norm="ortho")
        conditions = [
            Condition(np.maximum(least - signals, signals - most), half_widths, np.abs(signals)),
            subgradient(coefficients, fft.dct(multipliers, norm="ortho"), weights=1.0, terms=np.zeros(1)),
        ]
        return np.all([condition.miss <= condition.allowance() for condition in conditions], axis=(0, 2))
