"""Inspecting, quantizing and restoring files, a block at a time."""

import io
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import cast

import numpy as np

from speechdq.audio.formats import is_lossy
from speechdq.audio.raw import RawLayout
from speechdq.audio.reading import STANDARD_STREAM, Source, lossy_message
from speechdq.audio.writing import OutputSpec, bits_needed, container_for, open_sink
from speechdq.decoding.arrays import count_overload, warn_of_overload
from speechdq.decoding.decoder import Decoder, block_length
from speechdq.decoding.stream import StreamDecoder
from speechdq.errors import AudioError, NoGridError, OutputError, ParameterError
from speechdq.files import check_writable, is_same_file
from speechdq.methods.base import Method
from speechdq.quantization.detection import Detection, Hints, detect_channels
from speechdq.quantization.g711 import g711
from speechdq.quantization.laws import uniform_grid
from speechdq.quantization.quantizer import Quantizer
from speechdq.quantization.survey import Survey, survey_channels


@dataclass(frozen=True)
class Plan:
    """How a recording will be restored.

    Attributes:
        simulated: the quantizer to apply first, if the recording is clean and the user named one.
    """

    detections: list[Detection]
    peak: float
    simulated: Quantizer | None = None

    def quantized_blocks(self, source: Source, length: int) -> Iterator[np.ndarray]:
        return (self.simulated.quantize(block) if self.simulated else block for block in source.blocks(length))


def plan_for(source: Source, hints: Hints) -> Plan:
    """Read a recording through, and decide between the two readings of ``bits``."""
    if is_lossy(source.encoding):
        raise AudioError(lossy_message(source.name, source.encoding))
    surveys = survey_channels(source.blocks(block_length(source.channels)), source.channels)
    try:
        return Plan(detect_channels(surveys, hints, container_grid(source.encoding)), _peak(surveys))
    except (NoGridError, ParameterError) as error:
        simulated = hints.table() if isinstance(error, NoGridError) else None
        if simulated is None:
            raise type(error)(f"{source.name}: {error}") from None
    if hints.rule or hints.dither:
        raise ParameterError(f"{source.name} is not quantized yet, so it has no rule or dither: leave those out")
    warn_of_overload(sum(count_overload(block) for block in source.blocks(block_length(source.channels))))
    return Plan([Detection(simulated, "certain", 0)] * source.channels, 0.0, simulated)


def container_grid(encoding: str) -> Quantizer | None:
    if encoding in ("alaw", "mulaw"):
        return g711(f"g711-{encoding}")
    return uniform_grid(2.0**-7) if encoding in ("u8", "s8") else None


def check_output(output: Path, inputs: list[Path], *, headerless: bool = False) -> None:
    """Refuse, before any work, an audio output that cannot or must not be written."""
    if output != STANDARD_STREAM:
        check_other_output(output, inputs)
        if not headerless:
            container_for(output)


def check_other_output(output: Path, inputs: list[Path]) -> None:
    if any(is_same_file(output, path) for path in inputs):
        raise OutputError(f"{output} is an input, and inputs are never overwritten: choose another output")
    check_writable(output)


def restore(
    source: Source,
    plan: Plan,
    output: Path,
    method: Method,
    *,
    jobs: int = 1,
    headerless: bool = False,
    progress: Callable[[float], None] = lambda share: None,
) -> Iterator[np.ndarray]:
    """Write the restored recording, yielding each block too. The file appears when the iteration ends.

    Args:
        progress: told what further share of the work is done.
    """
    quantizers = [detection.quantizer for detection in plan.detections]
    finest = min(quantizer.finest_step if quantizer else _own_step(source) for quantizer in quantizers)
    spec = OutputSpec(source.rate, source.channels, bits_needed(finest, plan.peak), source.frames, headerless)
    if headerless:
        spec = replace(spec, bits=16)
    total = source.frames * len(list(filter(None, quantizers)))
    unit = spec.unit if finest > 2 * spec.unit else 0.0
    decoder = Decoder(
        quantizers, method, source.rate, jobs=jobs, unit=unit, progress=lambda done: progress(done / total)
    )
    with open_sink(output, spec) as write:
        for block in decoder.restore(plan.quantized_blocks(source, block_length(source.channels, jobs))):
            write(block)
            yield block


def restore_live(
    layout: RawLayout, rate: int, output: Path, method: Method, hints: Hints, *, headerless: bool
) -> tuple[int, Hints]:
    """Restore headerless standard input as it arrives. Returns the frames written and the grid assumed."""
    if (grid := container_grid(layout.encoding)) and hints.bits in (None, 8):
        if hints.law not in (None, grid.law, layout.encoding):
            raise ParameterError(f"the encoding {layout.encoding} is {grid} and not {hints.law}: leave the law out")
        hints = replace(hints, bits=8, law=grid.law)
    if hints.table() is None:
        raise ParameterError(f"the grid of a live {layout.encoding} stream cannot be detected in advance: give --bits")
    decoder = StreamDecoder(rate, hints.bits, hints.law, method, rule=hints.rule, dither=hints.dither)
    frames = 0
    with open_sink(output, OutputSpec(rate, layout.channels, 16, None, headerless)) as write:
        for block in layout.arriving(cast(io.BufferedReader, sys.stdin.buffer)):
            frames += len(block)
            write(decoder.process(block))
        if not frames:
            raise AudioError("standard input is empty: pipe audio in")
        write(decoder.flush())
    return frames, hints


def quantize_recording(source: Source, output: Path, quantizer: Quantizer, *, normalize: bool) -> float:
    """Write the recording's levels as PCM, and return the gain that was applied first."""
    length, gain, overload = block_length(source.channels), 1.0, 0
    peak = max(np.abs(block).max() for block in source.blocks(length))
    if normalize and peak:
        gain = (1 - 2.0**-24) / peak
    with open_sink(
        output, OutputSpec(source.rate, source.channels, bits_needed(quantizer.finest_step, 0), source.frames)
    ) as write:
        for block in source.blocks(length):
            overload += count_overload(gain * block)
            write(quantizer.quantize(gain * block))
    warn_of_overload(overload)
    return float(gain)


def _peak(surveys: list[Survey]) -> float:
    return max(survey.peak for survey in surveys)


def _own_step(source: Source) -> float:
    """What a channel that is passed through asks of the output's resolution."""
    return 0.0 if source.encoding in ("s24", "s32", "f32", "f64") else 1.0
