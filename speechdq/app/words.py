"""Findings and messages for someone who has read no manual."""

import re

from speechdq._support.flags import with_flags
from speechdq.detection.detection import Detection
from speechdq.detection.words import percent

_CONTROLS = {"declip": "Repair clipping", "dehiss": "Remove hiss", "rate": "Sample rate", "encoding": "Encoding"}
_ARGUMENT_WITH_CONTROL = re.compile(rf"`(?P<name>{'|'.join(_CONTROLS)})(?:=(?P<value>[^`]+))?`")
# A smaller share is left over from rounding.
_LEAST_SHARE_OFF_GRID = 1e-9


def for_the_page(message: str) -> str:
    """The library's messages name arguments. Here they are the page's controls, or else flags of the command."""
    with_controls = _ARGUMENT_WITH_CONTROL.sub(_as_control, message)
    return with_flags(with_controls, prefix="the command line's ")


def _as_control(argument: re.Match[str]) -> str:
    name = argument["name"]
    if argument["value"] in (None, "True"):
        return f"“{_CONTROLS[name]}”"
    unquoted = argument["value"].strip("'")
    return f"the {name} “{unquoted}”"


def findings(detections: list[Detection], *, declip: bool) -> list[str]:
    """A sentence or two for each channel; one for all, if they agree."""
    sentences = [_finding(detection, declip) for detection in detections]
    if len(set(sentences)) == 1:
        return sentences[:1]
    return [f"Channel {number}: {sentence}" for number, sentence in enumerate(sentences, 1)]


def _finding(detection: Detection, declip: bool) -> str:
    sentences = []
    if detection.hiss:
        sentences.append(f"A steady hiss lay under the sound ({detection.description}).")
    elif detection.codec:
        sentences.append(f"It was packed by a simple old codec, which adds a rough noise ({detection.description}).")
    elif detection.quantizer:
        sentences.append(f"It was stored with too few loudness steps, which adds noise ({detection.description}).")
    if declip and detection.clipped:
        sentences.append(f"It was too loud, and {percent(detection.clipped)} of it was cut off at the peaks.")
    if detection.off_grid > _LEAST_SHARE_OFF_GRID:
        sentences.append(f"{percent(detection.off_grid)} of it has another history, and is left as it was.")
    return " ".join(sentences) or "Nothing was found to restore, so it is left as it was."
