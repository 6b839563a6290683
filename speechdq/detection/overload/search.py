"""Whether a recording was clipped or saturated, and how. Its channels share one decision, one filter and one curve."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from speechdq._support.runs import Runs
from speechdq.detection.overload import marker
from speechdq.detection.overload.curve import Curve
from speechdq.detection.overload.finding import Overload
from speechdq.detection.overload.high_pass import HighPass, TiltedTops, fitted_high_pass
from speechdq.detection.overload.network import SATURATED
from speechdq.detection.overload.piles import Rails
from speechdq.detection.overload.rise import rise_of_tops
from speechdq.detection.overload.tops import LIKELY, Marked, Tops
from speechdq.detection.survey import Survey, joined

# On a coarser grid, a cell is as wide as any blur, and clipping shows as a pile or not at all.
_FEWEST_LEVELS = 64
# The odds of overload are the mean logarithm of those of so many frames or tops, the surest. One alone may be a click.
_DECIDING = 4
# Changing a recording that is whole is worse than missing a little overload. Between the first two it is in doubt.
_SURE_LOG_ODDS = 4.5
_LEAST_LOG_ODDS = 3.0
# A rise of 6 % makes up for most of the marker's doubt. A limiter's peaks seldom rise by more than 3 %.
_LOG_ODDS_PER_RISE = 42
# A limiter brings single samples to its level, where clipping holds runs. Fewer than this share have a neighbour there.
_MOST_PAIRED_SHARE = 0.2
# Such lone peaks only add doubt, since light clipping at a low rate leaves them too.
_LOG_ODDS_OF_LIMITER = 1.3
# A filter is chosen to level the tops, and so makes round ones look a little flatter too.
_LOG_ODDS_OF_FILTER = 0.5
# Of the frames alone. Below this, not even a filter could hide overload.
_SUSPICIOUS_LOG_ODDS = 0.0
# A strong high-pass hides the tops until it is roughly undone.
_TRIAL_FILTERS = (HighPass(2, 100), HighPass(2, 220))
# Behind a nearly right inverse the marks are better, and give a better one.
_FILTER_FITS = 2
# Tops that are this sure show a filter's tilt.
_CHANCE_OF_TOP = 0.7
# Of the marked samples of a stretch. With fewer on the pile, that is a second clipping, or of another passage.
_LEAST_SHARE_ON_PILE = 0.85
# Fewer say too little about that share.
_FEWEST_MARKED = 20
# A curve would bend hard clipping out of shape. So what it saves for each sample counts only by the share of the
# marker's frames that look soft. Blurred hard clipping reaches half of the second; below the first, none is fitted.
_LEAST_SOFT_SHARE = 0.2
_LEAST_SAVED_DB = 0.15
# So many pieces of a second show what share of a long channel is clipped.
_COUNTED_PIECES = 8


class CodedChannel(NamedTuple):
    """``survey`` is of the signal as it was coded, and the rest is what that coding shows."""

    survey: Survey
    pile: Rails | None
    levels_used: int | None = None
    is_partly_off_grid: bool = False


class _View:
    """The loud stretches of each channel with a high-pass undone, or none, and what the marker makes of them."""

    def __init__(self, channels: Sequence[CodedChannel], high_pass: HighPass | None = None) -> None:
        self.channels = channels
        self.high_pass = high_pass
        self.rates = [channel.survey.rate for channel in channels]
        self.stretches = [
            [self.undone(stretch.samples, survey.rate) for stretch in survey.loudest] for survey, *_ in channels
        ]

    def undone(self, samples: np.ndarray, rate: float) -> np.ndarray:
        return self.high_pass.undone(samples, rate) if self.high_pass else samples

    @cached_property
    def frames(self) -> np.ndarray:
        by_channel = zip(self.stretches, self.rates, strict=True)
        return np.vstack([marker.frame_chances(one, rate) for own, rate in by_channel for one in own])

    @cached_property
    def marked(self) -> list[list[Marked]]:
        by_channel = zip(self.stretches, self.rates, strict=True)
        return [[Marked(one, rate, marker.cut_chances(one, rate)) for one in own] for own, rate in by_channel]

    @property
    def log_odds_of_frames(self) -> float:
        return _surest_log_odds(self.frames.sum(axis=1))

    @property
    def log_odds(self) -> float:
        """Frames and tops must agree. A dull sound can look saturated, and a limiter's peak can look cut off."""
        # Tops that are missing count as doubtful ones.
        top_chances = [LIKELY] * _DECIDING
        for stretch in chain.from_iterable(self.marked):
            top_chances += [
                stretch.chances[start:stop].max() for start, stop in zip(*stretch.runs(LIKELY), strict=True)
            ]
        by_marker = min(self.log_odds_of_frames, _surest_log_odds(np.array(top_chances)))
        # Tops that fall say nothing: heavy clipping leaves too little to fill them in from.
        rise = max(rise_of_tops(chain.from_iterable(self.marked)), 0)
        seems_limited = any(map(_has_lone_peaks_on_pile, self.channels))
        doubt = _LOG_ODDS_OF_LIMITER * seems_limited + _LOG_ODDS_OF_FILTER * (self.high_pass is not None)
        return by_marker + _LOG_ODDS_PER_RISE * rise - doubt

    @property
    def weight(self) -> float:
        """How much overload it shows. The cube lets sure frames outweigh many doubtful ones."""
        return float(np.sum(self.frames.sum(axis=1).clip(0, 1) ** 3))

    @property
    def soft_share(self) -> float:
        weights = (self.frames**2).sum(axis=0)
        return float(weights[SATURATED] / weights.sum())


def _surest_log_odds(chances: np.ndarray) -> float:
    surest = np.sort(chances)[-_DECIDING:].clip(1e-4, 1 - 1e-4)
    return float(np.log(surest / (1 - surest)).mean())


def _has_lone_peaks_on_pile(channel: CodedChannel) -> bool:
    if channel.pile is None:
        return False
    is_on_pile = channel.pile.are_reached_by(joined(channel.survey.loudest))
    return bool(np.sum(is_on_pile[1:] & is_on_pile[:-1]) < _MOST_PAIRED_SHARE * is_on_pile.sum())


def find_overloads(channels: Sequence[CodedChannel]) -> list[Overload | None]:
    """One for each channel."""
    fine = [number for number, channel in enumerate(channels) if not _has_few_levels(channel)]
    found = dict(zip(fine, _marked_overloads([channels[number] for number in fine]), strict=True)) if fine else {}
    return [found[number] if number in found else _of_pile(channel) for number, channel in enumerate(channels)]


def _of_pile(channel: CodedChannel) -> Overload | None:
    """Beside the many values of a fade, each level of a coarse grid looks like a pile."""
    return None if channel.is_partly_off_grid else Overload.exact(channel.pile)


def _has_few_levels(channel: CodedChannel) -> bool:
    survey = channel.survey
    return survey.has_all_values and (channel.levels_used or len(survey.values)) < _FEWEST_LEVELS


def _marked_overloads(channels: Sequence[CodedChannel]) -> list[Overload | None]:
    nothing: list[Overload | None] = [None] * len(channels)
    view = _View(channels)
    if view.log_odds_of_frames < _SUSPICIOUS_LOG_ODDS:
        return nothing
    has_piles = _piles_explain_marks(view)
    if not has_piles:
        view = _before_any_filter(view)
    log_odds = view.log_odds
    if log_odds < _LEAST_LOG_ODDS:
        return nothing
    is_doubtful = log_odds < _SURE_LOG_ODDS
    curves = _curves(view) if view.soft_share > _LEAST_SOFT_SHARE else []
    if has_piles and not curves:
        return [Overload.exact(channel.pile, is_doubtful=is_doubtful) for channel in channels]
    shared = Overload(high_pass=view.high_pass, is_doubtful=is_doubtful)

    def of_channel(number: int) -> Overload | None:
        survey = channels[number].survey
        tops = Tops.of(view.marked[number])
        if not curves:
            return _with_share(replace(shared, tops=tops, rails=channels[number].pile), survey) if tops else None
        if (curve := curves[number]) is None:
            return None
        # Such a curve tells better than the marker which samples are lost. A filter's inverse is too rough for that.
        is_enough = curve.reaches_flat_part and view.high_pass is None
        return _with_share(replace(shared, curve=curve, tops=None if is_enough else tops), survey)

    return list(map(of_channel, range(len(channels))))


def _piles_explain_marks(view: _View) -> bool:
    """Exact piles give better cells than marks do."""
    if not any(channel.pile for channel in view.channels):
        return False
    for channel, stretches in zip(view.channels, view.marked, strict=True):
        for stretch in stretches:
            # The marker works at its own rate, and so blurs the ends of a top.
            blur = math.ceil(stretch.rate / marker.RATE_HZ)
            is_top = sliding_window_view(np.pad(stretch.chances, blur), 2 * blur + 1).min(axis=1) > _CHANCE_OF_TOP
            marked = stretch.samples[is_top]
            on_pile = channel.pile.are_reached_by(marked).sum() if channel.pile else 0
            if len(marked) >= _FEWEST_MARKED and on_pile < _LEAST_SHARE_ON_PILE * len(marked):
                return False
    return True


def _before_any_filter(plain: _View) -> _View:
    view = max([plain, *(_View(plain.channels, trial) for trial in _TRIAL_FILTERS)], key=lambda view: view.weight)
    for _ in range(_FILTER_FITS):
        high_pass = fitted_high_pass(
            _tilted_tops(samples, marked, channel.pile)
            for channel, as_recorded, as_marked in zip(plain.channels, plain.stretches, view.marked, strict=True)
            for samples, marked in zip(as_recorded, as_marked, strict=True)
        )
        if high_pass is None:
            return plain
        view = _View(plain.channels, high_pass)
    return view


def _tilted_tops(samples: np.ndarray, marked: Marked, pile: Rails | None) -> TiltedTops:
    """What a filter pushed beyond full scale was clipped again, and so is level whatever the filter was."""
    is_top = marked.chances > _CHANCE_OF_TOP
    if pile:
        is_top &= ~pile.are_reached_by(samples)
    return TiltedTops(samples, marked.rate, Runs.of(is_top))


def _curves(view: _View) -> list[Curve | None]:
    """That of the loudest channel. Another gets it too, at its own gain or the same, if that makes it likelier."""
    from speechdq.detection.overload.curve_fitting import Frames, fitted_curve

    all_frames = [Frames(own, rate) for own, rate in zip(view.stretches, view.rates, strict=True)]
    peaks = [np.abs(frames.samples).max() for frames in all_frames]
    loudest = all_frames[int(np.argmax(peaks))]
    if not loudest.has_both_sides:
        return []
    curve = fitted_curve(loudest)
    if view.soft_share * curve.saved_db < _LEAST_SAVED_DB:
        return []
    curves: list[Curve | None] = []
    for frames, peak in zip(all_frames, peaks, strict=True):
        best = max((curve, curve.scaled(peak / max(peaks))), key=frames.saved_db)
        curves.append(best if frames is loudest or frames.saved_db(best) > 0 else None)
    return curves


def _with_share(overload: Overload, survey: Survey) -> Overload:
    counted = 0
    opened = 0
    for _, samples in survey.pieces(_COUNTED_PIECES, round(survey.rate)):
        opened += len(overload.openings(samples, overload.unfiltered(samples, survey.rate), survey.rate).places)
        counted += len(samples)
    # The few peaks of a long channel may lie in none of the pieces.
    return replace(overload, share=max(opened / counted, 1 / survey.length))
