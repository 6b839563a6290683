"""Running one file's job."""

import warnings
from concurrent.futures import CancelledError

from speechdq._support.files import check_output, make_folder
from speechdq.audio.output_containers import container_for
from speechdq.decoding.finishing.delivery import check_fit
from speechdq.decoding.pipeline import Progress
from speechdq.errors import as_error, as_notice
from speechdq.jobs.job import Job, Report
from speechdq.jobs.keeping import is_to_be_kept, keep_output
from speechdq.jobs.planning import open_input, plan_of
from speechdq.jobs.replacing import replace_or_copy
from speechdq.jobs.watching import Watch
from speechdq.jobs.writing import write_output


def run(job: Job, progress: Progress | None = None) -> Report:
    """Restore the job's input, or keep its output if that exists already."""
    if job.create_folder:
        make_folder(job.output.parent)
    if job.options.drop_in:
        return replace_or_copy(job, progress)
    check_output(job.output, job.files_read)
    container = container_for(job.output, headerless=job.options.raw_output)
    check_fit(job.options, container)

    with (
        Watch(job.reference, job.plot, job.files_read) as watch,
        open_input(job) as source,
    ):
        if is_to_be_kept(job):
            return keep_output(job, source, watch)
        return write_output(job, plan_of(job, source), container, watch, progress)


def run_safely(job: Job, progress: Progress | None = None) -> Report:
    """As ``run``, but any error comes back in the report, so that one bad file does not stop a batch."""
    try:
        return run(job, progress)
    except (BrokenPipeError, CancelledError):
        raise
    except Exception as error:
        return Report(job, "failed", error=as_error(error, job.name or job.input))


def run_quietly(job: Job, progress: Progress | None = None) -> Report:
    """As ``run_safely``, and the warnings come back in the report too."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        report = run_safely(job, progress)
    notices_by_text = {str(one.message): as_notice(one.message) for one in caught}
    report.notices = list(notices_by_text.values())
    return report
