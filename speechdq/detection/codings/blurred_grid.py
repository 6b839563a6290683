"""Samples that are only near the levels of a grid, as after a filter or mild lossy coding."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from speechdq._support.buffers import Piece
from speechdq.detection import description_length
from speechdq.detection.codings.base import Coding, Proposal, Settled
from speechdq.detection.codings.grids import rules
from speechdq.detection.codings.grids.patterns import GAINS, amplified
from speechdq.detection.codings.grids.segment import bits_in_use, is_allowed, least_level, rounds_to_silence
from speechdq.detection.codings.grids.whole import uniform_through
from speechdq.detection.codings.hiss import Hiss
from speechdq.detection.combs import Comb, clear_combs
from speechdq.detection.hints import Hints
from speechdq.detection.overload.piles import Rails, find_rails
from speechdq.detection.survey import UNIT_OF_16_BITS, Survey
from speechdq.detection.viterbi import best_path, path_total
from speechdq.quantization.cells import Cells
from speechdq.quantization.g711 import G711_LAWS, g711
from speechdq.quantization.quantizer import Quantizer

# How many neighbours show the size of the blur, which follows the signal's loudness.
_BLUR_SPAN = 49
# A blur of half a cell leaves no trace of the levels.
_MOST_BLUR = 0.45
# A filter takes much from a loud hiss, whose levels then show only this faintly.
_FAINT_BLUR = 0.3
# In units of storage. Below this, samples are on their levels, and ``grids`` explains them better.
_LEAST_BLUR_UNITS = 3
# Loud passages of lossy audio lose the grid for a moment, which is no reason to leave them alone.
_OUTLIER_SHARE = 0.25
# A level whose chance to be wrong is less than this gets its plain cell.
_NEGLIGIBLE_DOUBT = 0.02
# Undoing a floor raises the signal by half a step. If more than this share stays behind, the jumps cost too much.
_MOST_LEFT_WHEN_RAISING = 0.03
# A segment of G.711 has only 16 levels, so its comb's peak is broad, and was seen 5 % off. An error of 0.15 % is
# a twentieth of a step there.
_GAIN_TRIALS = 1 + np.linspace(-0.075, 0.075, 51)
# Below this, its finest levels are hardly coarser than 16 bits, and a tone can pass for the others.
_LEAST_BLURRED_GAIN = 0.18
# In standard errors: how clearly the wider segments must show.
_LEAST_SEGMENT_ERRORS = 3
_TRIAL_SAMPLES = 1000
_PERIOD_FRAME = 1024
_SPECTRUM_FRAME = 256
# How far below its levels' power restoring leaves a signal in most bands, and lossy coding does not. Restoring
# takes less from G.711, whose noise is faint wherever the signal is.
_RESTORED_DB = -0.8
_RESTORED_G711_DB = -0.3
# For each octave from a gain of 1. The loud levels of a law look alike an octave up or down, and so faint a sign
# as a few bits must not decide the width of the quiet cells.
_OCTAVE_BITS = 20


@dataclass(frozen=True)
class BlurredGrid(Coding):
    """
    Attributes:
        blur: the deviation of a sample from its level, as a share of the width of the cells around it.
        unit: as the survey's.
        is_after_edit: whether an edit accounts for the blur, so that the description need not.
        rest: what the samples are taken for that show no grid. Without it, they are left alone.
    """

    grid: Quantizer
    blur: float
    unit: float
    is_after_edit: bool
    unexplained: float = 0.0
    rest: Hiss | None = None

    def __str__(self) -> str:
        return str(self.grid) if self.is_after_edit else f"{self.grid}, later blurred by coding or filtering"

    @property
    def kind(self) -> str:
        return "quantized, and processed since"

    @property
    def quantizer(self) -> Quantizer:
        return self.grid

    @property
    def margin(self) -> int:
        return 2048

    @property
    def finest_step(self) -> float:
        return self.grid.finest_step

    @property
    def left_alone(self) -> float:
        return self.unexplained

    @property
    def least_levels(self) -> list[float]:
        return [least_level(self.grid)]

    @property
    def rounds_to_silence(self) -> bool:
        return rounds_to_silence(self.grid)

    def cells(self, samples: np.ndarray, rails: Rails | None) -> Cells:
        """Where a level is in doubt, the cell moves towards its neighbour.

        It does not grow. That would have a method remove the blur as white noise, which it seldom is.
        """
        near = _Nearest(self.grid, samples)
        cells = self.grid.cells_of_codes(near.codes)
        centre_shift = cells.level - self.grid.levels[near.codes]
        # The odds that the true level is the one below, this one, or the one above.
        shifts = np.array([[-1], [0], [1]])
        blur = near.local_blur() / near.spacing
        odds = np.exp((near.misses**2 - (near.misses - shifts) ** 2) / (2 * blur**2))
        odds /= odds.sum(axis=0)
        is_in_doubt = odds[2] + odds[0] >= _NEGLIGIBLE_DOUBT
        shift = np.where(is_in_doubt, near.spacing * (odds[2] - odds[0]), 0)
        cells = Cells(cells.level + shift, cells.lower + shift, cells.upper + shift, cells.dither)
        if rails:
            cells = rails.opened(cells, self.grid.levels[near.codes])
        is_on = self._where_present(near)
        if is_on.all():
            return cells
        if self.rest:
            # Flooring lowered these samples too.
            return Cells.where(is_on, cells, self.rest.cells(samples + centre_shift, None))
        return Cells.where(is_on, cells, Cells.fixed(samples, near.spacing))

    def _saved_bits(self, near: "_Nearest", least_blur: float = 0.0) -> np.ndarray:
        """For each sample: Gaussian misses around the levels, against a density that is flat across a cell."""
        deviation = np.maximum(max(self.blur, least_blur) * near.typical_spacing(), _LEAST_BLUR_UNITS * self.unit)
        blur = np.minimum(deviation / near.spacing, _MOST_BLUR)
        distances = near.misses - np.array([[-1], [0], [1]])
        density = np.exp(-(distances**2) / (2 * blur**2)).sum(axis=0) / (blur * math.sqrt(2 * math.pi))
        return np.log2((1 - _OUTLIER_SHARE) * density + _OUTLIER_SHARE)

    def _where_present(self, near: "_Nearest") -> np.ndarray:
        absent = np.zeros(len(near.codes))
        rewards = np.column_stack([absent, self._saved_bits(near), self._saved_bits(near, _FAINT_BLUR)])
        return best_path(rewards, description_length.SWITCH_BITS) > 0

    def _score(self, samples: np.ndarray) -> float:
        near = _Nearest(self.grid, samples)
        counts = description_length.is_novel(near.codes) & near.has_moved
        # Clipping puts samples on the outermost two, with no grid at all.
        counts &= (near.codes > near.codes.min()) & (near.codes < near.codes.max())
        rewards = np.column_stack([np.zeros(len(samples)), self._saved_bits(near) * counts])
        return path_total(rewards, best_path(rewards, description_length.SWITCH_BITS), description_length.SWITCH_BITS)

    def proposal(self, survey: Survey) -> Proposal:
        """A grid holds at the samples' own instants only. What also holds between them is the shape of the wave."""
        samples = survey.scored
        saved = self._score(samples) - self._score(_half_a_sample_later(samples)) - description_length.SEARCH_BITS
        share = description_length.explained_share(self._where_present(_Nearest(self.grid, samples)), samples)
        return Proposal(self, saved, share)

    def agrees_with(self, hints: Hints, survey: Survey) -> bool:
        return is_allowed(self.grid, hints, self._as_levels(survey))

    def settled(self, survey: Survey, hints: Hints) -> Settled:
        samples = survey.sampled
        coding = replace(self, blur=_Nearest(self.grid, survey.scored).overall_blur())
        is_on = coding._where_present(_Nearest(self.grid, samples))
        is_left_alone = ~is_on & (np.abs(samples) > least_level(self.grid) / 2)
        takes_rest_for_hiss = hints.has_hiss and self.grid.law == "uniform"
        if takes_rest_for_hiss:
            is_left_alone[:] = False
        grid, doubts = rules.with_rule(self.grid, samples, is_on, hints)
        if grid.rule == "floor" and not hints.rule and is_left_alone.mean() > _MOST_LEFT_WHEN_RAISING:
            grid = replace(grid, edges=self.grid.edges)
        # The gain and the depth cannot both be known, and the user may know better.
        if grid.law == "uniform" and hints.bits and hints.bits > grid.bits:
            grid = replace(grid, bits=hints.bits)
        if takes_rest_for_hiss:
            noise_power = grid.finest_step**2 / 12 + grid.dither**2 / 6
            coding = replace(coding, rest=Hiss(10 * math.log10(noise_power), survey.rate / 2))
        return Settled(replace(coding, grid=grid, unexplained=float(is_left_alone.mean())), tuple(doubts))

    def rails(self, survey: Survey) -> Rails | None:
        return find_rails(self._as_levels(survey), self.grid)

    def levels_used(self, survey: Survey) -> int:
        return len(self._as_levels(survey).values)

    def _as_levels(self, survey: Survey) -> Survey:
        levels = [Piece(start, self.grid.nearest_levels(samples)) for start, samples in survey.stretches]
        return survey.derived(levels, survey.rate, unit=survey.unit, is_exact=True)


class _Nearest:
    """Each sample's nearest level: its code, the spacing of the levels there, and the miss in such spacings."""

    def __init__(self, grid: Quantizer, samples: np.ndarray) -> None:
        self.codes = grid.nearest_codes(samples)
        self.spacing = np.gradient(grid.levels)[self.codes]
        self.misses = np.clip((samples - grid.levels[self.codes]) / self.spacing, -0.5, 0.5)
        # A sample that has hardly moved is near a level because the one before was.
        self.has_moved = description_length.moves(samples) > self.spacing / 2
        self._is_sounding = np.abs(samples) > least_level(grid) / 2

    def typical_spacing(self) -> np.ndarray:
        """Around each sample. The blur is a part of the quantization noise, to which the widest cells add most."""
        return np.sqrt(_locally(self.spacing**4) / _locally(self.spacing**2))

    def local_blur(self) -> np.ndarray:
        agreement = _locally(self.spacing**2 * self._agreement()) / _locally(self.spacing**2)
        return _blur_at(agreement) * self.typical_spacing()

    def overall_agreement(self) -> float:
        weights = (self.spacing / self.typical_spacing()) ** 2 * self._is_sounding
        return float(weights @ self._agreement() / max(weights.sum(), 1))

    def overall_blur(self) -> float:
        return float(_blur_at(np.array(self.overall_agreement())))

    def is_intermittent(self) -> bool:
        """Whether only every second, third or n-th sample is on the grid, as at a rate that is not the grid's own.

        The agreement then has a period, and a line in its spectrum as high as its mean.
        """
        length = min(_PERIOD_FRAME, len(self.codes))
        agreement = self._agreement() * self.has_moved
        frames = agreement[: len(agreement) - len(agreement) % length].reshape(-1, length)
        power = (np.abs(fft.rfft(frames * np.hanning(length))) ** 2).mean(axis=0)
        # Pauses and pitch make slow changes of their own, so periods of up to ten samples count.
        return bool(power[length // 10 :].max() > power[0] / 2)

    def _agreement(self) -> np.ndarray:
        return np.cos(2 * np.pi * self.misses)


def _locally(values: np.ndarray) -> np.ndarray:
    """A running mean. A running sum would leave the rounding of large values in the small ones after them."""
    return np.convolve(np.pad(values, _BLUR_SPAN // 2, "edge"), np.full(_BLUR_SPAN, 1 / _BLUR_SPAN), "valid")


def _blur_at(agreement: np.ndarray) -> np.ndarray:
    """The deviation, in steps, of the Gaussian misses that give this mean agreement."""
    return np.sqrt(-np.log(agreement.clip(0.02, 0.999)) / (2 * np.pi**2))


def _half_a_sample_later(samples: np.ndarray) -> np.ndarray:
    length = fft.next_fast_len(len(samples) + 64, real=True)
    spectrum = fft.rfft(samples, length) * np.exp(1j * np.pi * fft.rfftfreq(length))
    return fft.irfft(spectrum, length)[: len(samples)]


def propose(survey: Survey, hints: Hints) -> Iterator[Proposal]:
    """A uniform grid, and each law of G.711, with the step of each clear comb."""
    samples = survey.scored
    grids = []
    for peak in clear_combs(samples[None]):
        grids.append(_uniform(Comb.fitted(samples, peak.step), survey))
        grids += filter(None, (_at_its_gain(g711(law), samples, peak.step) for law in G711_LAWS))
    of_restored: list[Proposal] = []
    of_unrestored: list[Proposal] = []
    for grid in grids:
        near = _Nearest(grid, samples)
        if not description_length.moves_like_sound(near.codes) or near.is_intermittent():
            continue
        coding = BlurredGrid(grid, near.overall_blur(), survey.unit, is_after_edit=not survey.is_exact)
        proposal = coding.proposal(survey)
        if survey.is_exact and _is_restored(samples, grid):
            of_restored.append(proposal)
        else:
            of_unrestored.append(proposal)
    # The laws share many levels. A sound that was restored within one must not be restored again within a worse fit.
    bits_to_beat = max((proposal.saved_bits for proposal in of_restored), default=-math.inf)
    yield from (proposal for proposal in of_unrestored if proposal.saved_bits > bits_to_beat)


def _is_restored(samples: np.ndarray, grid: Quantizer) -> bool:
    """Restored samples also stay near their levels, but they have already lost the levels' noise."""
    count = len(samples) - len(samples) % _SPECTRUM_FRAME
    frames = np.array([samples[:count], grid.nearest_levels(samples[:count])]).reshape(2, -1, _SPECTRUM_FRAME)
    meets_silence = np.mean(np.abs(frames[0]) < grid.finest_step / 100, axis=1) > 0.25
    frames = frames[:, (np.ptp(frames[1], axis=1) > 0) & ~meets_silence]
    if not frames.size:
        return False
    own, of_levels = 20 * np.log10(np.abs(fft.rfft(frames * np.hanning(_SPECTRUM_FRAME))) + 1e-10)
    limit_db = _RESTORED_DB if grid.law == "uniform" else _RESTORED_G711_DB
    return bool(np.median((own - of_levels).mean(axis=0)) < limit_db)


def _uniform(comb: Comb, survey: Survey) -> Quantizer:
    grid = uniform_through(comb.step, comb.offset, survey.peak)
    whole_step = 2.0 ** round(math.log2(comb.step))
    is_unscaled = abs(comb.step / whole_step - 1) < 0.02
    return replace(grid, bits=round(math.log2(2 / whole_step)) if is_unscaled else bits_in_use(grid, survey))


def _at_its_gain(law: Quantizer, samples: np.ndarray, step: float) -> Quantizer | None:
    """The law, such that one of its segments has about this step."""
    # The louder half has the wide cells, which outlast the blur.
    loud = samples[np.abs(samples) >= np.median(np.abs(samples))]
    loud = loud[:: math.ceil(len(loud) / _TRIAL_SAMPLES)]
    segment_steps = UNIT_OF_16_BITS * 2.0 ** np.arange(3, 11)
    gains = np.outer(step / segment_steps, _GAIN_TRIALS).ravel()
    reaches_the_peak = gains * law.edges[-1] * 1.05 > np.abs(loud).max()
    gains = gains[reaches_the_peak & (gains > _LEAST_BLURRED_GAIN) & (gains < GAINS[1])]
    if not len(gains):
        return None
    spacing = np.gradient(law.levels)
    trials = loud / gains[:, None]
    codes = law.nearest_codes(trials)
    agreement = np.cos(2 * np.pi * (trials - law.levels[codes]) / spacing[codes])
    # About what a faint comb of this mean agreement saves.
    saved_bits = len(loud) * np.maximum(agreement.mean(axis=1), 0) ** 2 / math.log(2)
    best = np.argmax(saved_bits - _OCTAVE_BITS * np.abs(np.log2(gains)))
    # The innermost segment alone is a uniform grid, as a gain control leaves in the pauses.
    beyond_innermost = agreement[best, spacing[codes[best]] > 1.5 * spacing.min()]
    if beyond_innermost.sum() <= _LEAST_SEGMENT_ERRORS * math.sqrt(len(beyond_innermost) / 2):
        return None
    levels = law.levels[codes[best]]
    weights = (1.01 + agreement[best]) * levels
    gain = float(weights @ loud / (weights @ levels))
    # Less than 0.05 dB would be described as no gain at all.
    return amplified(law, gain) if abs(gain - 1) > 0.006 else law.scaled(gain)
