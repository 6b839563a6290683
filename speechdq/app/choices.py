"""The options that the page has controls for. It may choose no others, since some name files."""

from dataclasses import replace
from typing import Any

from speechdq.audio.output_containers import BY_SUFFIX
from speechdq.decoding.options import FileOptions
from speechdq.errors import ParameterError

_ANSWER = ("encoding", "rate", "channels", "read_as")
READING = (*_ANSWER, "insist")
_RESTORING = (*READING, "bits", "declip", "dehiss", "dehiss_level")
_FINISHING = ("strength", "format", "output_rate", "loudness")
_NAMES = (*_RESTORING, *_FINISHING)
_SWITCHES = ("declip", "dehiss", "insist")
_FORMATS = (None, "wav", "flac", "mp3", "ogg", "opus", "m4a", "mp4", "mkv", "mov", "avi")


class ChoiceError(ParameterError):
    """``name`` is the option at fault, if it is one alone."""

    def __init__(self, error: ParameterError, name: str | None) -> None:
        super().__init__(error.message)
        self.name = name


def from_json(given: object) -> FileOptions:
    if not isinstance(given, dict) or not given.keys() <= set(_NAMES):
        raise ParameterError(f"the options are an object with any of {', '.join(_NAMES)}")
    if not all(isinstance(given.get(name), bool | None) for name in _SWITCHES):
        raise ParameterError(f"{', '.join(_SWITCHES)} are true or false")
    if not all(isinstance(value, str | int | float | None) for value in given.values()):
        raise ParameterError("an option is a text, a number, true or false")
    if given.get("format") not in _FORMATS:
        raise ParameterError("the page does not offer that format")
    taken: dict[str, Any] = {}
    for name, value in given.items():
        taken[name] = value
        try:
            FileOptions(**taken)
        except ParameterError as error:
            raise ChoiceError(error, name) from None
    return FileOptions(**taken)


def rates_by_format() -> dict[str, tuple[int, ...]]:
    """For the formats that cannot hold every rate."""
    return {name: rates for name in filter(None, _FORMATS) if (rates := BY_SUFFIX[f".{name}"].rates)}


def as_json(options: FileOptions) -> dict[str, Any]:
    return {name: getattr(options, name) for name in _NAMES}


def agree_in(names: tuple[str, ...], one: FileOptions, other: FileOptions) -> bool:
    return all(getattr(one, name) == getattr(other, name) for name in names)


def insisting_only_once(options: FileOptions, shown: FileOptions, last_tried: FileOptions) -> FileOptions:
    """To insist goes for one answer to how a file is stored. The next is checked again."""
    is_new_answer = not (agree_in(_ANSWER, options, shown) or agree_in(_ANSWER, options, last_tried))
    return replace(options, insist=False) if shown.insist and is_new_answer else options


def restore_alike(one: FileOptions, other: FileOptions) -> bool:
    """Whether the same restored samples serve both."""
    return agree_in(_RESTORING, one, other)
