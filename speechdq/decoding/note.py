"""The tag in which an output says how it was made. A later run can tell from it whether the options were others."""

import os
import re
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

from speechdq._version import __version__
from speechdq.audio.metadata import NOTE_TAGS, Metadata
from speechdq.decoding.options import FileOptions
from speechdq.decoding.plan import Plan

# These change nothing in the output, or only what its name shows.
_WITHOUT_EFFECT = ("jobs", "overwrite", "reference", "plot", "format", "raw_output")
# These are taken from the method, which may have been given as an object.
_OF_THE_METHOD = ("method", "model", "frame", "hop", "window", "iterations", "houdini_start")


def note_on(plan: Plan, options: FileOptions) -> str:
    what = "nothing to repair"
    if any(plan.active):
        found = " / ".join(dict.fromkeys(detection.description for detection in plan.detections))
        work = "restored and declipped" if plan.raises_peaks and not plan.is_streamed else "restored"
        what = f"{found}, {work} by {options.chosen_method.name}"
    return f"speechdq {__version__}: {what} [{as_noted(options)}]"


def as_noted(options: FileOptions) -> str:
    """Those that differ from their defaults. A path might say more than the user wants to pass on."""
    method = options.chosen_method
    changed = _changed(options, _WITHOUT_EFFECT + _OF_THE_METHOD)
    if method.name != FileOptions.method:
        changed["method"] = method.name
    if is_dataclass(method):
        changed |= _changed(method, unnoted=())
    return " ".join(f"{name}={_as_text(value)}" for name, value in changed.items()) or "default options"


def _changed(record: Any, unnoted: tuple[str, ...]) -> dict[str, object]:
    """Fields that are objects, such as a prior, are left out."""
    values = {one.name: (getattr(record, one.name), one.default) for one in fields(record) if one.name not in unnoted}
    return {
        name: Path(value).name if isinstance(value, str | os.PathLike) else value
        for name, (value, default) in values.items()
        if isinstance(value, str | int | float | os.PathLike) and value != default
    }


def noted_options(metadata: Metadata) -> str | None:
    """From the latest note, if it has them."""
    notes = "; ".join(metadata.tags.get(name, "") for name in NOTE_TAGS)
    found = re.findall(r"speechdq [\d.]+: [^[]*\[([^]]*)\]", notes)
    return found[-1] if found else None


def _as_text(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:g}" if isinstance(value, float) else str(value)
