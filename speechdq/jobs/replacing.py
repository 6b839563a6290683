"""One file of a folder that is to replace the original."""

import warnings

from speechdq._support.files import check_output
from speechdq.audio.formats import AUDIO_SUFFIXES
from speechdq.audio.output_containers import container_like
from speechdq.audio.source import Source
from speechdq.decoding.pipeline import Progress
from speechdq.errors import AudioError, ParameterError, SpeechdqWarning
from speechdq.jobs import drop_in
from speechdq.jobs.job import CALLERS_STACK_LEVEL, Job, Report
from speechdq.jobs.keeping import is_to_be_kept, kept_notice
from speechdq.jobs.planning import open_input, plan_of
from speechdq.jobs.watching import Watch
from speechdq.jobs.writing import write_output
from speechdq.messages import Message


def replace_or_copy(job: Job, progress: Progress | None) -> Report:
    """Restore the input in its own container, or else copy it."""
    is_link = job.is_one_of_many and job.input.is_symlink()
    is_plain_file = job.input.is_file() and not is_link
    if job.options.overwrite and job.is_one_of_many and job.output.is_symlink():
        # What it points to is no part of the output, not even for its permissions.
        job.output.unlink()
    if is_plain_file:
        check_output(job.output, job.files_read)
    if is_to_be_kept(job):
        warnings.warn(kept_notice(job), stacklevel=CALLERS_STACK_LEVEL)
        return Report(job, "kept")

    report = Report(job, "unchanged")
    # A file with another suffix may hold more than the sound that it starts with.
    if is_plain_file and job.input.suffix.lower() in AUDIO_SUFFIXES:
        try:
            report = _restore_in_kind(job, progress)
        except (AudioError, ParameterError) as error:
            notice = SpeechdqWarning(f"{job.input} is copied as it is, since this stopped its repair: ", error.message)
            warnings.warn(notice, stacklevel=CALLERS_STACK_LEVEL)
    if report.is_written:
        drop_in.copy_permissions(job.input, job.output)
    else:
        drop_in.copy(job.input, job.output, keeps_link=is_link)
    return report


def _restore_in_kind(job: Job, progress: Progress | None) -> Report:
    with (
        Watch(job.reference, job.plot, job.files_read) as watch,
        open_input(job) as source,
    ):
        plan = plan_of(job, source)
        container = container_like(source, job.input.suffix)
        is_resampled = job.options.output_rate not in (None, source.rate)
        needs_writing = any(plan.active) or is_resampled
        if needs_writing and container and not source.metadata.appendix.may_be_sounds:
            report = write_output(job, plan, container, watch, progress)
            # What has not changed after all is copied, byte for byte.
            report.is_written = is_resampled or report.status != "unchanged"
            return report
        notices = [_copied_notice(job, source, is_resampled=is_resampled)] if needs_writing else plan.notices()
        for notice in notices:
            warnings.warn(notice, stacklevel=CALLERS_STACK_LEVEL + 1)
        report = Report(job, "unchanged")
        report.describe_input(plan)
        return report


def _copied_notice(job: Job, source: Source, *, is_resampled: bool) -> SpeechdqWarning:
    if source.metadata.appendix.may_be_sounds:
        why = "it seems to hold several sounds, which a program may look up by their places"
    else:
        why = f"a {job.input.suffix.lower()} file like this cannot hold the 16 bits that a repair needs"
    copied = f"copied at its own rate of {source.rate} Hz" if is_resampled else "copied"
    return SpeechdqWarning(f"{job.input} is {copied}, since {why}", kind=Message(f"{copied}, since {why}"))
