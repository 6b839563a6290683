"""An output that exists already, and is not to be replaced."""

import os
import warnings
from collections.abc import Iterator

import numpy as np

from speechdq._support.files import STANDARD_STREAM
from speechdq.audio.formats import AUDIO_SUFFIXES
from speechdq.audio.reading import ReadOptions, open_source
from speechdq.audio.source import Source
from speechdq.decoding.note import as_noted, noted_options
from speechdq.errors import AudioError, SpeechdqError, SpeechdqWarning
from speechdq.jobs.job import CALLERS_STACK_LEVEL, Job, Report
from speechdq.jobs.planning import plan_of
from speechdq.jobs.watching import Watch
from speechdq.messages import Message, Option

_OVERWRITE = Option("overwrite", True)


def is_to_be_kept(job: Job) -> bool:
    return job.output != STANDARD_STREAM and os.path.lexists(job.output) and not job.options.overwrite


def keep_output(job: Job, source: Source, watch: Watch) -> Report:
    """Leave the output as it is. If scores or a plot are asked for, they are made from it."""
    warnings.warn(kept_notice(job, is_watched=watch.is_asked_for), stacklevel=CALLERS_STACK_LEVEL)
    report = Report(job, "kept")
    if not watch.is_asked_for:
        return report
    plan = plan_of(job, source)
    watch.begin(plan, job.options.chosen_method)
    for block in _existing_blocks(job, plan.source):
        watch.see(block)
    report.before, report.after = watch.finish(restored_by=job.output.name)
    report.describe_input(plan)
    return report


def kept_notice(job: Job, *, is_watched: bool = False) -> SpeechdqWarning:
    what_happens = "is kept, and is what is scored or drawn" if is_watched else "is kept"
    earlier = _options_of_output(job)
    if earlier is None or earlier == as_noted(job.options):
        why = "exists"
        details = ""
    else:
        why = "was made with other options"
        details = f" ({earlier})"
    return SpeechdqWarning(
        f"{job.output} {why}{details} and {what_happens}: use ",
        _OVERWRITE,
        " to replace it",
        kind=Message(f"kept, as the output {why}: ", _OVERWRITE, " replaces it"),
    )


def _options_of_output(job: Job) -> str | None:
    if job.output.suffix.lower() not in AUDIO_SUFFIXES or not job.output.is_file():
        return None
    try:
        with warnings.catch_warnings(action="ignore", category=SpeechdqWarning), open_source(job.output) as output:
            return noted_options(output.metadata)
    except SpeechdqError:
        return None


def _existing_blocks(job: Job, source: Source) -> Iterator[np.ndarray]:
    """The blocks of the job's output, which must have the source's rate, channels and length."""
    is_headerless = job.options.raw_output or job.output.suffix.lower() == ".raw"
    read_options = ReadOptions("s16", source.rate, source.channels) if is_headerless else None
    with open_source(job.output, read_options) as kept:
        if (kept.rate, kept.channels, kept.counted_frames()) != (source.rate, source.channels, source.frames):
            raise AudioError(
                f"{job.output} is not a restoration of {source.name}: use ", _OVERWRITE, ", or another output"
            )
        yield from kept.blocks()
