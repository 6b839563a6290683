"""Scores of a signal against its clean original, at any length."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from speechdq._support.batches import Signals
from speechdq._support.buffers import StreamBuffer
from speechdq._support.validation import as_audio, as_rate, check_choice
from speechdq.audio.source import Source
from speechdq.errors import AudioError
from speechdq.evaluation import measures
from speechdq.evaluation.measures import NotScorableError, Reason

LABELS = {
    "snr": "SNR (dB)",
    "segmental_snr": "segmental SNR (dB)",
    "pesq_wb": "PESQ wideband (MOS-LQO)",
    "pesq_nb": "PESQ narrowband (MOS-LQO)",
    "pesq_raw": "PESQ narrowband (raw)",
    "stoi": "STOI",
    "si_sdr": "SI-SDR (dB)",
}
METRICS = tuple(LABELS)
_MEASURES: dict[str, Callable[[np.ndarray, np.ndarray, int], float]] = {
    "segmental_snr": measures.segmental_snr,
    "pesq_wb": partial(measures.pesq, mode="wb"),
    "pesq_nb": partial(measures.pesq, mode="nb"),
    "stoi": measures.stoi,
}


@dataclass(frozen=True)
class Scores:
    """What ``speechdq.score`` returns. Higher is better. A score is None if it was not asked for, or cannot be taken.

    Attributes:
        snr: the signal-to-noise ratio of the whole, in dB.
        segmental_snr: the mean SNR of 32 ms segments, each limited to -10 to 35 dB.
        pesq_wb, pesq_nb: wideband and narrowband PESQ (ITU-T P.862.2 and P.862.1), from about 1 to 4.6.
        pesq_raw: narrowband PESQ before its mapping (P.862), from -0.5 to 4.5.
        stoi: short-time objective intelligibility, up to 1.
        unscorable: for each score that cannot be taken, why.
        notes: what was done to take them, such as resampling.
        si_sdr: the SNR beside the clean signal at whatever gain fits best, in dB.
    """

    snr: float | None = None
    segmental_snr: float | None = None
    pesq_wb: float | None = None
    pesq_nb: float | None = None
    pesq_raw: float | None = None
    stoi: float | None = None
    unscorable: dict[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    si_sdr: float | None = None


def score(
    clean: ArrayLike,
    other: ArrayLike,
    sample_rate: float,
    *,
    metrics: Collection[str] = METRICS,
    axis: int | None = None,
) -> Scores:
    """SNR, SI-SDR, segmental SNR, PESQ (wideband, narrowband, raw narrowband) and STOI.

    All but SNR and SI-SDR are means over the channels, and over equal pieces of at most 15 s.

    Args:
        clean, other: aligned and of one shape, (samples,) or (samples, channels).
        sample_rate: of both, in Hz.
        metrics: the names of the scores to take, as the fields of ``Scores``.
        axis: the axis of time, in arrays of any shape. Their signals then count as channels.

    Returns:
        The scores, and the reason for each that cannot be taken.

    Raises:
        AudioError: if a signal cannot be used, or the shapes differ.
        ParameterError: if the rate is out of range, or a metric is unknown.

    Example:
        >>> scores = score([0.5, -0.5], [0.45, -0.55], 16000)
        >>> round(scores.snr, 6), scores.pesq_wb, scores.unscorable["stoi"]
        (20.0, None, 'less than 0.4 s of sound')
    """
    rate = as_rate(sample_rate)
    clean = _as_columns(clean, axis, "the clean signal")
    other = _as_columns(other, axis, "the signal to be scored")
    if clean.shape != other.shape:
        raise AudioError(f"the signals have shapes {clean.shape} and {other.shape}: cut them to the same shape")
    scorer = Scorer([clean], len(clean), rate, metrics)
    scorer.add(other)
    return scorer.result()


def _as_columns(samples: ArrayLike, axis: int | None, name: str) -> np.ndarray:
    return np.column_stack([as_audio(recording, name) for recording in Signals.of(samples, axis, name).recordings])


def as_metrics(metrics: Collection[str]) -> list[str]:
    """A string holds one name, or several with commas."""
    if isinstance(metrics, str):
        names = metrics.replace(",", " ").split()
    elif isinstance(metrics, Iterable):
        names = list(metrics)
    else:
        names = [metrics]
    for name in names:
        check_choice("a metric", name, METRICS)
    return names


class Scorer:
    """Scores a signal that arrives in blocks, keeping one piece in memory."""

    def __init__(self, clean: Iterable[np.ndarray], frames: int, rate: int, metrics: Collection[str] = METRICS) -> None:
        self._rate = rate
        self._metrics = as_metrics(metrics)
        self._piece_count = math.ceil(frames / (measures.LONGEST_PIECE_SECONDS * rate))
        self._piece_length = math.ceil(frames / self._piece_count)
        self._frames_left = frames
        self._clean_blocks: Iterator[np.ndarray] = iter(clean)
        self._clean = StreamBuffer.of_samples()
        self._other = StreamBuffer.of_samples()
        self._signal_energy = 0.0
        self._noise_energy = 0.0
        self._error_along_signal = 0.0
        # For each metric, an entry for each channel of each piece.
        self._values: dict[str, list[float]] = defaultdict(list)
        self._failures: dict[str, list[str]] = defaultdict(list)

    def add(self, block: np.ndarray) -> None:
        """Take the next block of the signal to be scored. What lies beyond the agreed length is ignored."""
        if self._frames_left:
            self._other.append(block)
        while self._frames_left:
            length = min(self._piece_length, self._frames_left)
            if len(self._other) < length:
                return
            while len(self._clean) < length:
                self._clean.append(next(self._clean_blocks))
            for clean, other in zip(self._clean.take(length).T, self._other.take(length).T, strict=True):
                self._measure(np.ascontiguousarray(clean), np.ascontiguousarray(other))
            self._frames_left -= length

    def _measure(self, clean: np.ndarray, other: np.ndarray) -> None:
        energy = clean @ clean
        error = clean - other
        self._signal_energy += energy
        self._noise_energy += error @ error
        self._error_along_signal += error @ clean
        for metric, measure in _MEASURES.items():
            is_wanted = metric in self._metrics or (metric == "pesq_nb" and "pesq_raw" in self._metrics)
            if not is_wanted:
                continue
            try:
                if not energy:
                    raise NotScorableError(Reason.SILENT_REFERENCE)
                self._values[metric].append(measure(clean, other, self._rate))
            except NotScorableError as reason:
                self._failures[metric].append(str(reason))

    def result(self) -> Scores:
        values = self._values
        failures = self._failures
        values["pesq_raw"] = [measures.raw_pesq(value) for value in values["pesq_nb"]]
        failures["pesq_raw"] = failures["pesq_nb"]
        if not self._signal_energy:
            failures["snr"] = [str(Reason.SILENT_REFERENCE)]
        elif not self._noise_energy:
            values["snr"] = [math.inf]
        else:
            values["snr"] = [10 * math.log10(self._signal_energy / self._noise_energy)]
        self._add_si_sdr()
        scores = {metric: float(np.mean(values[metric])) for metric in self._metrics if values[metric]}
        unscorable = {metric: failures[metric][0] for metric in self._metrics if metric not in scores}
        return Scores(**scores, unscorable=unscorable, notes=tuple(self._notes(scores)))

    def _add_si_sdr(self) -> None:
        if not self._signal_energy:
            self._failures["si_sdr"] = [str(Reason.SILENT_REFERENCE)]
            return
        # The part of the error that is only a change of gain does not count.
        lost_gain = self._error_along_signal / self._signal_energy
        signal = (1 - lost_gain) ** 2 * self._signal_energy
        distortion = self._noise_energy - lost_gain**2 * self._signal_energy
        if not signal:
            self._failures["si_sdr"] = [str(Reason.SILENT_SIGNAL)]
        else:
            self._values["si_sdr"] = [10 * math.log10(signal / distortion) if distortion > 0 else math.inf]

    def _notes(self, scored: Collection[str]) -> Iterator[str]:
        for metric in scored:
            if failures := self._failures[metric]:
                yield f"{LABELS[metric]} leaves out {len(failures)} piece(s): {failures[0]}"
        pesq_rate = measures.scoring_rate(self._rate)
        if pesq_rate != self._rate and any(metric.startswith("pesq") for metric in scored):
            yield f"resampled from {self._rate} to {pesq_rate} Hz for PESQ"
        if self._piece_count > 1:
            seconds = self._piece_length / self._rate
            yield f"scores other than SNR and SI-SDR are means over {self._piece_count} pieces of {seconds:.1f} s"


def scorer_for(clean: Source, other: Source) -> Scorer:
    """A scorer against one recording, for blocks shaped like another's. It covers their common length."""
    if (clean.rate, clean.channels) != (other.rate, other.channels):
        raise AudioError(
            f"{clean.name} has {clean.channels} channel(s) at {clean.rate} Hz but {other.name} has "
            f"{other.channels} at {other.rate} Hz: convert the clean file to match"
        )
    frames = min(clean.counted_frames(), other.counted_frames())
    if clean.frames != other.frames:
        other.warn(f"has {other.frames} samples and {clean.name} has {clean.frames}: scoring the first {frames}")
    return Scorer(clean.blocks(), frames, clean.rate)


def score_recording(clean: Source, other: Source, progress: Callable[[float], None]) -> Scores:
    scorer = scorer_for(clean, other)
    for block in other.blocks():
        scorer.add(block)
        progress(len(block) / other.frames)
    return scorer.result()


def format_score(scores: Scores, metric: str) -> str:
    value = getattr(scores, metric)
    if value is None:
        return "not scorable"
    return f"{value:.3f}" if metric == "stoi" else f"{value:.2f}"


def scores_as_json(scores: Scores | None) -> dict[str, Any] | None:
    if scores is None:
        return None
    values: dict[str, Any] = asdict(scores) | {"notes": list(scores.notes)}
    # JSON has no infinity.
    for metric in ("snr", "si_sdr"):
        if values[metric] == math.inf:
            values[metric] = None
            values["unscorable"][metric] = "the signals are identical, so it is infinite"
    return values


def remarks_on(columns: Mapping[str, Scores]) -> list[str]:
    """Every note and every reason for a missing score, once."""
    missing: dict[str, dict[str, None]] = defaultdict(dict)
    for scores in columns.values():
        for metric, reason in scores.unscorable.items():
            missing[reason][LABELS[metric]] = None
    notes = dict.fromkeys(note for scores in columns.values() for note in scores.notes)
    return [*notes, *(f"{', '.join(labels)} not scorable: {reason}" for reason, labels in missing.items())]
