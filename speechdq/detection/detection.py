"""What was found in one channel. It describes itself: ``inspect``, notices, JSON and pages all print this."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from speechdq.detection.codings.base import Coding, NoCoding
from speechdq.detection.codings.hiss import Hiss
from speechdq.detection.edits.upsampling import Upsampling
from speechdq.detection.overload.finding import Overload
from speechdq.detection.words import percent
from speechdq.quantization.quantizer import Quantizer

if TYPE_CHECKING:
    from speechdq.adpcm.codec import Codec
    from speechdq.detection.classifier.rounding import Rounding
    from speechdq.detection.codings.grids.segment import Segment


@dataclass(frozen=True, kw_only=True)
class Detection:
    """What was done to one channel: how it was coded, and how it was edited since. ``speechdq.inspect`` makes these.

    Attributes:
        description: all of it in words.
        quantizer: the grid of most samples; None for ADPCM, and for a channel that is passed through.
        source_rate: the rate at which it was coded, if it was upsampled since.
        confidence: ``certain`` if the container says so; ``high`` if it explains most samples and no other
            history comes near; else ``low``.
        levels_used: how many of the coding's levels occur.
        remarks: doubts, and where the channel differs from what was said of it.
        clipped: the share of the samples that are clipped.
        off_grid: the share that the coding does not explain, and that are left alone. Silence does not count.
        is_spared: whether it seems to have been made of its levels and not rounded to them, and so is left alone.

    Example:
        >>> import numpy as np, speechdq
        >>> (found,) = speechdq.inspect(speechdq.quantize(0.9 * np.sin(np.arange(2000) ** 1.5 / 300), bits=4))
        >>> found.description, found.confidence, found.quantizer.bits
        ('4-bit uniform', 'high', 4)
    """

    coding: Coding
    # The last that was made comes first.
    edits: tuple[Upsampling, ...] = ()
    confidence: str = "certain"
    levels_used: int = 0
    remarks: tuple[str, ...] = ()
    # Those of the remarks that the user would act on.
    surprises: tuple[str, ...] = ()
    overload: Overload | None = None
    # Tells which windows were rounded. None where all are to be restored, or none.
    rounding: Rounding | None = None
    is_spared: bool = False

    def __str__(self) -> str:
        facts = [self.description]
        if self.quantizer or (isinstance(self.coding, NoCoding) and self.levels_used):
            facts.append(f"{self.levels_used} levels used")
        if self.is_spared:
            facts.append("perhaps synthetic, and left alone")
        return "; ".join([*facts, *self.shares_in_words(), f"confidence {self.confidence}"])

    @property
    def has_coding(self) -> bool:
        return not isinstance(self.coding, NoCoding)

    @property
    def quantizer(self) -> Quantizer | None:
        return self.coding.quantizer

    @property
    def codec(self) -> Codec | None:
        return self.coding.codec

    @property
    def segments(self) -> tuple[Segment, ...] | None:
        """The grids that only some of the samples are on, or that lie inside a finer one."""
        return getattr(self.coding, "segments", None) or None

    @property
    def upsampling(self) -> Upsampling | None:
        """The first that was made."""
        return next((edit for edit in reversed(self.edits) if edit.is_history), None)

    @property
    def source_rate(self) -> float | None:
        return self.upsampling.source_rate if self.upsampling else None

    @property
    def hiss(self) -> Hiss | None:
        return self.coding if isinstance(self.coding, Hiss) else None

    @property
    def is_overloaded(self) -> bool:
        """Whether it was clipped or saturated, or has wrapped round."""
        return self.overload is not None

    @property
    def clipped(self) -> float:
        return self.overload.share if self.overload else 0.0

    @property
    def off_grid(self) -> float:
        return self.coding.left_alone

    @property
    def description(self) -> str:
        if self.overload and not self.has_coding:
            high_pass = self.overload.high_pass
            return f"too loud, later filtered below {high_pass.corner_hz:.0f} Hz" if high_pass else "too loud"
        words = str(self.coding)
        if not self.upsampling:
            return words
        made = " and ".join(str(edit) for edit in reversed(self.edits) if edit.is_history)
        later = f"at {self.source_rate:,g} Hz, later {made}"
        name, _, details = words.partition(", ")
        if not details or "takes:" in name:
            return f"{words} {later}"
        return f"{name} {later} ({details})"

    @property
    def kind(self) -> str:
        """Fewer words, by which the files of a folder are counted."""
        if self.overload and not self.has_coding:
            return "too loud"
        return "quantized, and resampled since" if self.upsampling and self.quantizer else self.coding.kind

    def as_json(self) -> dict[str, Any]:
        """The object that the command prints for a channel."""
        coder = self.codec or self.quantizer
        return {
            "description": self.description,
            **{name: getattr(coder, name, None) for name in ("law", "bits", "rule", "finest_step")},
            "dither": bool(self.quantizer and self.quantizer.dither),
            "confidence": self.confidence,
            "levels_used": self.levels_used,
            "remarks": list(self.remarks),
            "spared": self.is_spared,
            "clipped": self.clipped,
            "off_grid": self.off_grid,
            "source_rate": self.source_rate,
            "clipping": self.overload.clipping_as_json() if self.overload else [],
            "saturated": self.overload.saturation_as_json() if self.overload else None,
            "hiss": asdict(self.hiss) if self.hiss else None,
        }

    def shares_in_words(self) -> list[str]:
        # A stream's rails are known before any sample has reached them.
        is_overload_seen = self.overload and (self.overload.share or not self.overload.is_exact)
        words = [self.overload.in_words()] if self.overload and is_overload_seen else []
        if self.off_grid > 1e-9:
            words.append(f"{percent(self.off_grid)} of another origin and left alone")
        return words
