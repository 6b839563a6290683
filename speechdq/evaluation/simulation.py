"""The thesis's experiment on one file: a clean recording is quantized as the user says, and is its own reference."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from speechdq.audio import formats
from speechdq.audio.source import Block, Header, Source
from speechdq.decoding.options import Options
from speechdq.decoding.plan import Plan
from speechdq.detection.overload.finding import Overload
from speechdq.detection.overload.piles import Rails
from speechdq.detection.stated import stated_grid
from speechdq.errors import ParameterError, SpeechdqWarning
from speechdq.quantization.cells import Cells
from speechdq.quantization.quantizer import Quantizer


class QuantizedSource(Source):
    """The levels of a clean source, and their cells. Those are open where it reaches a channel's rails."""

    def __init__(self, clean: Source, quantizer: Quantizer, rails: list[Rails | None]) -> None:
        names = ("name", "container", "encoding", "rate", "channels", "frames", "metadata", "video_file")
        super().__init__(Header(**{name: getattr(clean, name) for name in names}))
        self.clean = clean
        self._quantizer = quantizer
        self._rails = rails

    @property
    def holds_cells(self) -> bool:
        return True

    def coded_blocks(self, length: int) -> Iterator[Block]:
        return (list(map(self._cells, block.T, self._rails)) for block in self.clean.blocks(length))

    def _cells(self, samples: np.ndarray, rails: Rails | None) -> Cells:
        cells = self._quantizer.round_trip(samples)
        return rails.opened(cells, samples) if rails else cells

    def _read(self, length: int) -> Iterator[np.ndarray]:
        return map(self._quantizer.quantize, self.clean.blocks(length))


def simulated(plan: Plan, options: Options) -> Plan | None:
    """None unless the recording may be clean, and the options name a quantizer."""
    source = plan.source
    quantizer = options.hints.table()
    is_constant = all(survey.is_constant for survey in plan.surveys)
    is_coded = formats.lossy_coder(source.encoding) or any(found.has_coding for found in plan.detections)
    if quantizer is None or is_constant or is_coded or options.hints.has_hiss or options.source_rate:
        return None
    if options.rule or options.dither:
        raise ParameterError("the audio is not quantized yet, so it has no rule or dither: leave those out")

    # The experiment is on the recording as it is, unless the user asks for more.
    repairs_overload = bool(options.declip)
    piles = [found.overload.rails if found.overload else None for found in plan.detections]
    what = f"not coarsely quantized, so it is first quantized to {quantizer}, then restored and scored"
    remarks = [SpeechdqWarning(f"{source.name} is {what}", kind=f"clean, and first quantized to {quantizer}")]
    if overloaded := sum(survey.overloaded for survey in plan.surveys):
        remarks.append(overload_notice(overloaded))
    return Plan(
        source=QuantizedSource(source, quantizer, [pile if repairs_overload else None for pile in piles]),
        detections=[replace(stated_grid(quantizer), overload=Overload.exact(pile)) for pile in piles],
        repairs_overload=repairs_overload,
        remarks=remarks,
    )


def count_overload(audio: np.ndarray) -> int:
    return int(np.count_nonzero(np.abs(audio) >= 1))


def overload_notice(count: int) -> SpeechdqWarning:
    message = f"{count} sample(s) at or beyond full scale took the outermost level"
    return SpeechdqWarning(message, kind="beyond full scale")
