"""One upload's restoration, and the sounds and pictures that the player needs."""

import warnings
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import soundfile
import soxr

from speechdq._support.validation import as_jobs
from speechdq.app import words
from speechdq.audio.reading import ReadOptions, open_source
from speechdq.decoding.blending import as_strength
from speechdq.decoding.restoring import Progress, open_restoration
from speechdq.decoding.settings import Settings
from speechdq.detection.explanations.base import Explanation
from speechdq.detection.hints import Hints
from speechdq.errors import ParameterError
from speechdq.methods import Learned
from speechdq.report.player import LOWEST_PLAYABLE_HZ, as_16_bits, common_gain, played_channels
from speechdq.report.spectrogram import Spectrogram

VERSIONS = ("before", "after", "removed")
RESTORED = "restored.wav"
# Of the progress bar. The rest is for the player's sounds and pictures.
_SHARE_OF_RESTORING = 0.8
_BLOCK_LENGTH = 2**16


@dataclass(frozen=True)
class Options:
    """What the page lets one choose."""

    declip: bool = False
    dehiss: bool = False
    strength: float = 1.0
    encoding: str | None = None
    rate: int | None = None

    @classmethod
    def from_json(cls, given: object) -> "Options":
        if not isinstance(given, dict) or not given.keys() <= cls.__annotations__.keys():
            raise ParameterError(f"the options are an object with any of {', '.join(cls.__annotations__)}")
        options = cls(**given)
        if not (isinstance(options.declip, bool) and isinstance(options.dehiss, bool)):
            raise ParameterError("declip and dehiss are true or false")
        options.settings()
        return options

    def settings(self) -> Settings:
        return Settings(
            method=Learned(),
            hints=Hints(dehiss=self.dehiss),
            read_options=ReadOptions(self.encoding, self.rate),
            declip=self.declip,
            strength=as_strength(self.strength),
            jobs=as_jobs(None),
        )


@dataclass(frozen=True)
class Result:
    """``facts`` is how the input is stored."""

    facts: str
    seconds: float
    rate: int
    findings: list[str] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)


def restore(upload: Path, folder: Path, options: Options, progress: Progress) -> Result:
    """Fill the folder with the restored file, and with a sound and a picture of each version."""
    with warnings.catch_warnings(record=True) as caught, open_restoration(upload, options.settings()) as restoration:
        warnings.simplefilter("always")
        explanation = restoration.examine(simulate=False)
        peak = explanation.peak
        for block in restoration.write(
            explanation, folder / RESTORED, lambda share: progress(_SHARE_OF_RESTORING * share)
        ):
            peak = max(peak, float(np.abs(block).max(initial=0)))
        _write_versions(explanation, folder, peak, lambda share: progress((1 - _SHARE_OF_RESTORING) * share))
        notices = [str(notice) for notice in (*explanation.notices(), *(one.message for one in caught))]
        source = restoration.source
        findings = words.findings(explanation.detections, declip=options.declip)
        return Result(str(source), source.seconds, source.rate, findings, list(dict.fromkeys(notices)))


def _write_versions(explanation: Explanation, folder: Path, peak: float, progress: Progress) -> None:
    source = explanation.source
    channels = played_channels(explanation.active)
    gain = common_gain(peak)
    playable_rate = max(source.rate, LOWEST_PLAYABLE_HZ)
    spectrograms = [Spectrogram(source.rate, source.frames) for _ in VERSIONS]
    resamplers = [soxr.ResampleStream(source.rate, playable_rate, len(channels), "float64") for _ in VERSIONS]
    with ExitStack() as stack:
        paths = [folder / f"{version}.wav" for version in VERSIONS]
        sounds = [stack.enter_context(soundfile.SoundFile(path, "w", playable_rate, len(channels))) for path in paths]
        done = 0
        for before, after in _before_and_after(explanation, folder):
            done += len(before)
            for number, block in enumerate((before, after, before - after)):
                shown = np.ascontiguousarray(block[:, channels])
                spectrograms[number].add(shown)
                playable = resamplers[number].resample_chunk(gain * shown, last=done == source.frames)
                sounds[number].write(as_16_bits(playable))
            progress(len(before) / source.frames)
    for version, spectrogram in zip(VERSIONS, spectrograms, strict=True):
        (folder / f"{version}.png").write_bytes(spectrogram.as_png(peak))


def _before_and_after(explanation: Explanation, folder: Path) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    with open_source(folder / RESTORED) as restored:
        yield from zip(explanation.before(_BLOCK_LENGTH), restored.blocks(_BLOCK_LENGTH), strict=True)
