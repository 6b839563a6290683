"""One try at an upload: the job that ``decode`` would run, and all that its card shows of it."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from speechdq.app import words
from speechdq.app.versions import Versions, write_versions
from speechdq.audio.containers.video import has_picture
from speechdq.audio.output_containers import BY_SUFFIX
from speechdq.audio.reading import open_source
from speechdq.audio.source import Source
from speechdq.decoding.options import FileOptions
from speechdq.decoding.pipeline import Progress
from speechdq.errors import OutputError, SpeechdqWarning
from speechdq.jobs.job import Job, Report
from speechdq.jobs.running import run_quietly
from speechdq.messages import Message, Option

Outcome = Literal["restored", "unchanged", "fine"]
INPUT_NAME = "this file"
# Of the progress bar. The rest is for the player's sounds and pictures.
_SHARE_OF_RESTORING = 0.8
_VIDEO_SUFFIXES = (".mkv", ".mov", ".avi")


@dataclass(frozen=True)
class Result:
    """
    Attributes:
        outcome: ``fine`` if nothing was found, and ``unchanged`` if what was found was left as it was.
        facts: how the input is stored.
        versions: None if there is nothing to compare.
    """

    options: FileOptions
    output: Path
    store: Path
    outcome: Outcome
    facts: str
    is_video: bool
    findings: list[str]
    notices: list[Message]
    versions: Versions | None


def restore(upload: Path, folder: Path, store: Path, options: FileOptions, progress: Progress) -> Result:
    """Fill the folder with the output, and with a sound and a picture of each version."""
    suffixes = _suffixes_to_try(upload, options)
    for suffix in suffixes:
        job = Job(upload, folder / f"result{suffix}", options, is_one_of_many=True, name=INPUT_NAME, store=store)
        report = run_quietly(job, lambda share: progress(_SHARE_OF_RESTORING * share))
        if not isinstance(report.error, OutputError):
            break
    if report.error:
        report.error.message = _without_path(report.error.message, job.output)
        raise report.error
    notices = [_without_path(notice.message, job.output) for notice in report.notices]
    if len(suffixes) > 1 and suffix == ".wav":
        notices.append(Message("its picture fits no video format here, so the result is the sound alone"))

    outcome = _outcome(report)
    # The job has told all that there is to tell of the input.
    with warnings.catch_warnings(action="ignore"), open_source(upload, options.read_options, name=INPUT_NAME) as source:
        facts = words.facts_of(source)
        is_video = _is_video(source)
        versions = None
        if outcome == "restored":
            versions = write_versions(source, report, lambda share: progress((1 - _SHARE_OF_RESTORING) * share))
    findings = words.findings(report.detections, declip=options.declip is not False) if versions else []
    if options.loudness and report.gain != 1:
        findings.append(f"Its level is set for {options.loudness:g} LUFS.")
    return Result(options, job.output, store, outcome, facts, is_video, findings, notices, versions)


def _suffixes_to_try(upload: Path, options: FileOptions) -> list[str]:
    """A video comes back as a video, of its own kind if that can hold it."""
    if options.format:
        return [options.suffix]
    with (
        warnings.catch_warnings(action="ignore", category=SpeechdqWarning),
        open_source(upload, options.read_options, name=INPUT_NAME) as source,
    ):
        if not _is_video(source):
            return [".wav"]
    is_writable_kind = upload.suffix in BY_SUFFIX and BY_SUFFIX[upload.suffix].is_video
    own = [upload.suffix] if is_writable_kind else []
    return list(dict.fromkeys([*own, *_VIDEO_SUFFIXES, ".wav"]))


def _is_video(source: Source) -> bool:
    return bool(source.video_file and has_picture(source.video_file))


def _outcome(report: Report) -> Outcome:
    if report.status == "restored":
        return "restored"
    has_found_any = any(found.has_coding or found.is_overloaded for found in report.detections)
    has_hiss = any(Option("dehiss", True) in notice.message.suggestions for notice in report.notices)
    return "unchanged" if has_found_any or has_hiss else "fine"


def _without_path(message: Message, output: Path) -> Message:
    """The output's place is ours, and means nothing to the user."""
    return Message(
        *(part.replace(str(output), "the result") if isinstance(part, str) else part for part in message.parts)
    )
