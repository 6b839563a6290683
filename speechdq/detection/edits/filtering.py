"""Upsampling by a filter, as resamplers do it.

Clean audio can be upsampled too, so this edit saves nothing by itself. It is proposed where, at some rate and
delay, the samples fall onto a comb, and it stands or falls with the coding that is then found.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import fft

from speechdq._support.buffers import Piece
from speechdq.detection.codings.base import Coding
from speechdq.detection.combs import Comb, Peak, clear_combs, sounding
from speechdq.detection.edits.droop import BANDS, Mending, pooled
from speechdq.detection.edits.upsampling import EditProposal, Upsampling, advance, rates_to_try, spread_over, wrapped
from speechdq.detection.hints import Hints
from speechdq.detection.survey import UNIT_OF_16_BITS, Survey, joined

TAPER = 12
"""In samples of the source: a piece is faded over this many at both ends, so that cutting it out does not ring."""
_PROBES = 4
_PROBE_LENGTH = 2048
_REFINING_PIECES = 8
_REFINING_LENGTH = 8192
# Loud 8-bit speech moves by 20 steps a sample, so only a delay within 1/100 of a sample shows its comb. That many
# are tried where the spectrum ends at half the rate. Other rates get a few, which show the comb of quiet passages.
_FINE_DELAYS = 64
_ROUGH_DELAYS = 8
_LEAST_CUTOFF_DB = 12
# Of the grid's noise. Downsampling from twice the rate leaves half, of which a median shows 0.7.
_MOST_NOISE_ABOVE = 0.15
# A gentle filter leaves more than this of it just inside the band.
_LEAST_NOISE_BELOW = 0.01
_MOST_CANDIDATES = 3
_ROUNDS = 5
# With 64 samples for each band, the droop is known well enough to be taken out of the output too.
_FEWEST_SAMPLES_TO_MEND = 64 * BANDS


@dataclass(frozen=True)
class Filtering(Upsampling):
    """
    Attributes:
        correction: complex gains from 0 Hz to half the source's rate, which undo the filter's droop.
        mending: if the droop is known well enough to be taken out of the output.
    """

    correction: np.ndarray | None = None
    mending: Mending | None = None

    def __str__(self) -> str:
        return f"resampled to {self.rate:,g} Hz"

    def spectrum(self, piece: Piece) -> np.ndarray:
        """The source's band of a piece of the file, timed to begin at the owner of its first place."""
        long, short = self.transform_lengths(len(piece.samples) / self.ratio + 2 * TAPER)
        late = self.owner(piece.start) + self.delay - piece.start / self.ratio
        spectrum = fft.rfft(tapered(piece.samples, round(TAPER * self.ratio)), long)[: short // 2 + 1]
        spectrum *= advance(late, short) * (short / long)
        if self.correction is not None:
            spectrum *= spread_over(self.correction, spectrum)
        return spectrum

    def count(self, piece: Piece) -> int:
        """How many samples of the source own it."""
        return self.owner(piece.stop - 1) + 1 - self.owner(piece.start)

    def recovered(self, piece: Piece) -> Piece:
        return Piece(self.owner(piece.start), fft.irfft(self.spectrum(piece))[: self.count(piece)])

    def inner(self, pieces: list[Piece]) -> list[Piece]:
        """What is recovered of each piece, without its faded ends."""
        recovered = map(self.recovered, pieces)
        return [piece.part(piece.start + TAPER, piece.stop - TAPER) for piece in recovered]

    def undone(self, survey: Survey) -> Survey:
        stretches = [stretch for stretch in self.inner(survey.stretches) if len(stretch.samples)]
        return survey.derived(stretches, self.source_rate, unit=max(survey.unit, UNIT_OF_16_BITS), is_exact=False)

    def settled(self, survey: Survey, coding: Coding) -> "Filtering":
        """With the gain in each band that brings the samples nearest to their levels, by least squares."""
        grid = coding.quantizer
        if grid is None:
            return self
        pieces = survey.pieces(_REFINING_PIECES, round(_REFINING_LENGTH * self.ratio))
        spacing = np.gradient(grid.levels)
        edit = replace(self, correction=np.ones(BANDS + 1, complex))
        for _ in range(_ROUNDS):
            cross = np.zeros(BANDS + 1, complex)
            # A band that the filter has emptied must not be raised without end.
            power = np.full(BANDS + 1, 1e-3 * np.median(spacing) ** 2)
            for piece in pieces:
                spectrum = edit.spectrum(piece)
                samples = fft.irfft(spectrum)
                codes = grid.nearest_codes(samples)
                errors = grid.levels[codes] - samples
                # A sample midway between two levels says nothing, and nor does one that is not on the grid at all.
                errors *= np.minimum(1 + np.cos(2 * np.pi * errors / spacing[codes]), 1)
                errors[coding.cells(samples, None).is_fixed] = 0
                errors[:TAPER] = errors[max(edit.count(piece) - TAPER, 0) :] = 0
                bands = np.round(np.linspace(0, BANDS, len(spectrum))).astype(int)
                np.add.at(cross, bands, fft.rfft(errors) * spectrum.conj() / len(samples))
                power += np.bincount(bands, np.abs(spectrum) ** 2 / len(samples), BANDS + 1)
            assert edit.correction is not None
            edit = replace(edit, correction=edit.correction * (1 + pooled(cross) / pooled(power)))
        count = sum(map(edit.count, pieces))
        # Under a companding law only the few loud samples show the filter.
        if grid.law != "uniform" or count < _FEWEST_SAMPLES_TO_MEND:
            return edit
        assert edit.correction is not None
        return replace(edit, mending=Mending.of(edit.correction, power * 2 * BANDS / count, grid.finest_step))


def tapered(samples: np.ndarray, length: int) -> np.ndarray:
    length = min(length, len(samples) // 2)
    ramp = np.sin(np.linspace(0, np.pi / 2, length)) ** 2
    faded = samples.copy()
    faded[:length] *= ramp
    faded[len(faded) - length :] *= ramp[::-1]
    return faded


class _Candidate(NamedTuple):
    """``is_likely`` is whether the spectrum ends at half its rate. ``delays`` is how many were tried."""

    is_likely: bool
    peak: Peak
    edit: Filtering
    probes: list[Piece]
    delays: int


def propose(survey: Survey, hints: Hints) -> Iterator[EditProposal]:
    """The rates and delays with the clearest combs."""
    power = _typical_spectrum(survey)
    found = []
    for source_rate in rates_to_try(survey.rate, hints):
        edit = Filtering(source_rate, survey.rate)
        probes = survey.pieces(_PROBES, round(_PROBE_LENGTH * edit.ratio))
        probes = [probe for probe in probes if edit.count(probe) > 8 * TAPER]
        if not probes:
            continue
        is_likely = bool(hints.source_rate) or _cutoff_db(power, edit.ratio) > _LEAST_CUTOFF_DB
        delays = _FINE_DELAYS if is_likely else _ROUGH_DELAYS
        rows = np.hstack([_at_each_delay(edit, probe, delays, 1 / delays) for probe in probes])
        for peak in clear_combs(rows, also_lively=is_likely):
            if not is_likely and _noise_ends_elsewhere(power, edit.ratio, peak.step):
                continue
            found.append(_Candidate(is_likely, peak, replace(edit, delay=peak.row / delays), probes, delays))
    found.sort(key=lambda candidate: (candidate.is_likely, candidate.peak.height), reverse=True)
    # The best at any rate is tried too, since a gentle filter leaves the spectrum no clear end.
    unlikely = [candidate for candidate in found[_MOST_CANDIDATES:] if not candidate.is_likely]
    for candidate in found[:_MOST_CANDIDATES] + unlikely[:1]:
        yield EditProposal(_tuned(candidate), saved_bits=0.0)


def _typical_spectrum(survey: Survey) -> np.ndarray:
    """The median over frames, which a short splice does not sway. White noise has about its variance in each bin."""
    length = 512
    frames = survey.scored[: len(survey.scored) - len(survey.scored) % length].reshape(-1, length)
    frames = frames[np.ptp(frames, axis=1) > 0]
    if not len(frames):
        return np.ones(length // 2 + 1)
    window = np.blackman(length)
    return np.median(np.abs(fft.rfft(frames * window)) ** 2, axis=0) / (window @ window) + 1e-20


def _around_half_the_rate(power: np.ndarray, ratio: float) -> tuple[float, float] | None:
    """The power a little below half the source's rate, and a little above; None where the file has no such band."""
    shares = np.linspace(0, ratio, len(power))
    below = power[(shares > 0.8) & (shares < 0.9)]
    above = power[(shares > 1.03) & (shares < 1.2)]
    return (float(np.median(below)), float(np.median(above))) if len(below) and len(above) else None


def _cutoff_db(power: np.ndarray, ratio: float) -> float:
    """By how much the spectrum falls around half the source's rate. Quantization noise fills the band up to there."""
    below, above = _around_half_the_rate(power, ratio) or (1.0, 1.0)
    # What lies far below the noise of 16 bits is only the skirt of some lower cutoff.
    return float(10 * np.log10(below / max(above, UNIT_OF_16_BITS**2 / 12)))


def _noise_ends_elsewhere(power: np.ndarray, ratio: float, step: float) -> bool:
    """Quiet passages keep to their levels through any filter, and so show a comb also where the grid is gone."""
    noise = ratio * step**2 / 12
    below, above = _around_half_the_rate(power, ratio) or (noise, 0.0)
    return above > _MOST_NOISE_ABOVE * noise or below < _LEAST_NOISE_BELOW * noise


def _at_each_delay(edit: Filtering, piece: Piece, delays: int, spacing: float) -> np.ndarray:
    """A row of the source's samples for each of so many delays, from the edit's own upwards."""
    spectrum = edit.spectrum(piece)
    turn = advance(spacing, 2 * len(spectrum) - 2)
    spectra = np.cumprod(np.vstack([spectrum, np.tile(turn, (delays - 1, 1))], dtype=np.complex64), axis=0)
    return fft.irfft(spectra)[:, TAPER : edit.count(piece) - TAPER - 1]


def _tuned(candidate: _Candidate) -> Filtering:
    """With the delay at which the samples agree best with the comb."""
    edit = candidate.edit
    probes = candidate.probes
    step = candidate.peak.step
    uncertainty = 1 / candidate.delays
    trials = 17
    for _ in range(2):
        comb = Comb.fitted(joined(edit.inner(probes)), step)
        earliest = replace(edit, delay=edit.delay - uncertainty)
        spacing = 2 * uncertainty / (trials - 1)
        rows = np.hstack([_at_each_delay(earliest, probe, trials, spacing) for probe in probes])
        best = int(comb.agreement(sounding(rows)).sum(axis=1).argmax())
        edit = replace(edit, delay=earliest.delay + best * spacing)
        step = comb.step
        uncertainty = spacing
    return replace(edit, delay=wrapped(edit.delay))
