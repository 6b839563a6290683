"""The options of a restoration. Their fields are the keywords of the public calls, and hold their help."""

from dataclasses import dataclass, field
from functools import cached_property

from speechdq._support.files import PathLike
from speechdq._support.keywords import keyword
from speechdq._support.validation import MAX_RATE_HZ, MIN_RATE_HZ, as_jobs, check_choice, check_integer, check_number
from speechdq.audio.output_containers import FORMATS
from speechdq.audio.reading import ReadOptions
from speechdq.detection.hints import Hints
from speechdq.errors import ParameterError
from speechdq.messages import given
from speechdq.methods.base import Method
from speechdq.methods.registry import as_method

_FRAMED = "for the framed methods, as in ``speechdq.methods.Map``"
# The range of FFmpeg's loudnorm. Broadcasts have -23, and podcasts about -16.
_LOUDNESSES_LUFS = (-70, -5)
# From below the noise of 16 bits to that of 1 bit.
_HISS_LEVELS_DB = (-120, -10)
_RIVALS = (
    ("loudness", "keep_level"),
    ("loudness", "drop_in"),
    ("format", "drop_in"),
    ("raw_output", "drop_in"),
    ("keep_level", "drop_in"),
    ("format", "raw_output"),
)


@dataclass(frozen=True, kw_only=True)
class Options:
    """How a recording is to be read and restored. Making one checks it."""

    bits: int | None = keyword(None, "the depth to which it was quantized; detected when left out.")
    law: str | None = keyword(None, "``uniform``, ``alaw``, ``mulaw``, ``g711-alaw`` or ``g711-mulaw``; likewise.")
    rule: str | None = keyword(None, "``round`` or ``floor``: how uniform levels were reached; likewise.")
    dither: bool | None = keyword(None, "whether triangular dither was added; likewise.")
    source_rate: float | None = keyword(None, "the rate at which it was quantized, if it was upsampled; likewise.")

    declip: bool | None = keyword(
        None, "whether to repair overload; by default wherever it is sure, and if True also in doubt."
    )
    dehiss: bool = keyword(False, "where the levels are lost, remove a flat noise floor as quantization noise.")
    dehiss_level: float | None = keyword(None, "that noise's power in dB, such as -53. It implies ``dehiss``.")
    strength: float = keyword(1.0, "from 0 for the plain decoding to 1 for the restored one.")
    output_rate: int | None = keyword(None, "resample to this rate in Hz, after restoring.")

    method: str | Method = keyword("learned", "a name, or an object from ``speechdq.methods`` with its own options.")
    model: PathLike | None = keyword(None, "a file written by ``speechdq train``, for the learned method.")
    frame: int | None = keyword(None, f"the frames' length at 16 kHz, {_FRAMED}.")
    hop: int | None = keyword(None, f"their shift, {_FRAMED}.")
    window: str | None = keyword(None, f"their window, {_FRAMED}.")
    iterations: int | None = keyword(None, "the count for ``cp``, or the limit for ``map``.")
    # No keyword of its own: ``restore_file`` calls it ``start``, which for ``load`` is a place.
    houdini_start: str | None = field(default=None)

    encoding: str | None = keyword(None, "how an input with no header is stored, such as ``mulaw``.")
    rate: int | None = keyword(None, "the sample rate of an input with no header.")
    channels: int = keyword(1, "the channels of an input with no header.")
    read_as: str | None = keyword(None, "``u8``, ``s8``, ``alaw``, ``mulaw`` or ``s16``, whatever the header says.")
    insist: bool = keyword(False, "read the bytes as they are said to be, even if they make no sense so.")
    dialect: str | None = keyword(
        None, "``sox``, ``ffmpeg``, ``libsndfile`` or ``standard``: who made the ADPCM; detected when left out."
    )

    jobs: int | None = keyword(None, "threads to use; by default, one for each core.")

    def __post_init__(self) -> None:
        # Each of these checks its own options as it is made.
        _ = self.hints, self.read_options, self.chosen_method, self.threads
        check_number("strength", self.strength, 0, 1)
        if self.dehiss_level is not None:
            check_number("the hiss's level in dB", self.dehiss_level, *_HISS_LEVELS_DB)
        if self.output_rate is not None:
            check_integer("the output's rate", self.output_rate, MIN_RATE_HZ, MAX_RATE_HZ)

    @cached_property
    def hints(self) -> Hints:
        return Hints(
            bits=self.bits,
            law=self.law,
            rule=self.rule,
            dither=self.dither,
            source_rate=self.source_rate,
            has_hiss=self.dehiss or self.dehiss_level is not None,
        )

    @cached_property
    def read_options(self) -> ReadOptions:
        return ReadOptions(self.encoding, self.rate, self.channels, self.read_as, self.bits, self.dialect, self.insist)

    @cached_property
    def chosen_method(self) -> Method:
        return as_method(
            self.method,
            model=self.model,
            frame=self.frame,
            hop=self.hop,
            window=self.window,
            iterations=self.iterations,
            start=self.houdini_start,
        )

    @property
    def threads(self) -> int:
        return as_jobs(self.jobs)

    @property
    def lowers_to_fit(self) -> bool:
        """Whether a result beyond full scale is lowered."""
        return False

    @property
    def holds_level(self) -> bool:
        """Whether a result must keep both its level and full scale."""
        return False


@dataclass(frozen=True, kw_only=True)
class FileOptions(Options):
    """And how the result is to be written."""

    format: str | None = keyword(
        None, "the suffix of an output that is not named, such as ``mp3``; by default ``wav``."
    )
    output_bits: int | None = keyword(None, "16 or 24, or 32 for float; by default 16, unless the result needs 24.")
    loudness: float | None = keyword(None, "bring it to this many LUFS, such as -16, with true peaks under -1 dB.")
    drop_in: bool = keyword(False, "keep the input's name, container and level; copy it if it cannot be restored so.")
    keep_level: bool = keyword(False, "write repaired peaks as float beyond full scale, and do not lower the file.")
    raw_output: bool = keyword(False, "write 16-bit little-endian samples with no header.")
    overwrite: bool = keyword(False, "replace an output that exists. Otherwise it is kept, with a warning.")
    reference: PathLike | None = keyword(None, "a clean recording to score against, before and after.")
    plot: PathLike | None = keyword(None, "a PNG, SVG or PDF file in which to draw the signal before and after.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.format is not None:
            check_choice("the format", self.suffix.removeprefix("."), FORMATS)
        if self.output_bits not in (None, 16, 24, 32):
            raise ParameterError(f"an output cannot have {self.output_bits!r} bits: use 16, 24, or 32 for float")
        if self.loudness is not None:
            check_number("the loudness in LUFS", self.loudness, *_LOUDNESSES_LUFS)
        for rivals in _RIVALS:
            if all(getattr(self, name) for name in rivals):
                raise ParameterError(given(*rivals), " contradict each other: leave one out")
        if self.keep_level and self.output_bits in (16, 24):
            raise ParameterError(given("keep_level", "output_bits"), " contradict each other: leave one out")

    @property
    def suffix(self) -> str:
        """Of an output that the user does not name."""
        if self.raw_output:
            return ".raw"
        return "." + str(self.format or "wav").lower().removeprefix(".")

    @property
    def lowers_to_fit(self) -> bool:
        return not self.keep_level

    @property
    def holds_level(self) -> bool:
        return self.drop_in
