"""What is to be done with one file, and the report of what was done. Both can be sent to another process."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

from speechdq._support.files import STANDARD_STREAM, as_path
from speechdq.decoding.options import FileOptions
from speechdq.decoding.plan import Plan
from speechdq.detection.detection import Detection
from speechdq.errors import ParameterError, SpeechdqError, SpeechdqWarning
from speechdq.evaluation.scores import Scores, scores_as_json
from speechdq.evaluation.simulation import QuantizedSource
from speechdq.jobs.drop_in import replacements
from speechdq.jobs.outputs import assign_outputs
from speechdq.messages import given, leave_out

Status = Literal["restored", "levelled", "unchanged", "kept", "failed"]
# A notice points at the user's line: above the step that warns are `run`, `restore_file`, its wrapper and its caller.
CALLERS_STACK_LEVEL = 5


@dataclass(frozen=True)
class Job:
    """One input and its output.

    Attributes:
        create_folder: whether the output's folder is made if it is missing.
        is_one_of_many: whether it is part of a batch, in which a file with nothing to repair is no error.
        name: what messages call the input, if not by its path.
        store: where the restored samples are kept, for later jobs that differ only in strength and output.
    """

    input: Path
    output: Path
    options: FileOptions
    create_folder: bool = False
    is_one_of_many: bool = False
    name: str | None = None
    store: Path | None = None

    @property
    def takes_clean_input(self) -> bool:
        """Whether there is a point in an output, even with nothing to repair."""
        options = self.options
        is_converted = options.output_rate or options.loudness or options.format or options.output_bits
        return bool(self.is_one_of_many or options.drop_in or is_converted)

    @property
    def reference(self) -> Path | None:
        return None if self.options.reference is None else as_path("reference", self.options.reference)

    @property
    def plot(self) -> Path | None:
        return None if self.options.plot is None else as_path("plot", self.options.plot)

    @property
    def files_read(self) -> list[Path]:
        """The files that no output may replace."""
        if self.reference is None:
            return [self.input]
        return [self.input, self.reference]

    def absolute(self) -> "Job":
        """The same job, for a worker whose current folder is another."""
        options = replace(
            self.options,
            reference=self.reference.absolute() if self.reference else None,
            plot=self.plot.absolute() if self.plot else None,
        )
        return replace(self, input=self.input.absolute(), output=self.output.absolute(), options=options)


@dataclass
class Report:
    """How a job went.

    Attributes:
        status: ``unchanged`` means that nothing was repaired, and ``levelled`` that only the level was changed.
            ``kept`` means that the output existed, and was left as it was.
        error: why the job failed.
        detections: what was found in each channel.
        is_written: whether the output was made from samples, and not copied or kept.
        simulated: whether the input was clean, and was first quantized.
        was_stopped: whether Ctrl-C ended a live input.
        gain: the factor by which the level was changed, to fit full scale or to reach a loudness.
        change_db: the power of what restoring changed, beside that of the input; None if it changed nothing.
        work_seconds: the time that restoring and writing took, without detecting, compiling and scoring.
        before, after: the scores, if there was a clean signal.
        notices: the warnings, if they were collected instead of shown.
    """

    job: Job
    status: Status = "restored"
    error: SpeechdqError | None = None
    detections: list[Detection] = field(default_factory=list)
    is_written: bool = False
    simulated: bool = False
    was_stopped: bool = False
    gain: float = 1.0
    change_db: float | None = None
    audio_seconds: float = 0.0
    work_seconds: float = 0.0
    before: Scores | None = None
    after: Scores | None = None
    notices: list[SpeechdqWarning] = field(default_factory=list)

    def describe_input(self, plan: Plan) -> None:
        """This comes last, since a live stream has no length until it has ended."""
        self.detections = plan.detections
        self.simulated = isinstance(plan.source, QuantizedSource)
        self.was_stopped = plan.source.was_stopped
        self.audio_seconds = plan.source.frames / plan.source.rate

    def as_json(self) -> dict[str, Any]:
        return {
            "input": str(self.job.input),
            "output": str(self.job.output),
            "status": self.status,
            "error": self.error and str(self.error),
            "grids": [detection.description for detection in self.detections],
            "simulated": self.simulated,
            "audio_seconds": self.audio_seconds,
            "work_seconds": self.work_seconds,
            "method": self.job.options.chosen_method.name,
            "before": scores_as_json(self.before),
            "after": scores_as_json(self.after),
            "found": [detection.as_json() for detection in self.detections],
            "gain": self.gain,
            "change_db": self.change_db,
            "strength": self.job.options.strength,
        }


def make_jobs(inputs: list[Path], output: str | None, options: FileOptions) -> list[Job]:
    """One job for each file among the inputs, or under those that are folders."""
    pairs = replacements(inputs, output) if options.drop_in else assign_outputs(inputs, output, options.suffix)
    if options.format:
        _check_format(pairs[0].output, options.suffix)
    if len(pairs) > 1 and (options.reference or options.plot):
        raise ParameterError(given("reference", "plot"), " go with one input: decode that file by itself")
    output_is_folder = output is not None and pairs[0].output.absolute() != Path(output).absolute()
    is_batch = len(inputs) > 1 or inputs[0].is_dir()
    return [Job(*pair, options, create_folder=output_is_folder, is_one_of_many=is_batch) for pair in pairs]


def _check_format(output: Path, suffix: str) -> None:
    if output == STANDARD_STREAM:
        if suffix != ".wav":
            raise ParameterError("a pipe carries WAV or bare samples: name a file, or ", leave_out("format"))
    elif output.suffix.lower() != suffix:
        raise ParameterError(f"{output} does not end in {suffix}: rename it, or ", leave_out("format"))
