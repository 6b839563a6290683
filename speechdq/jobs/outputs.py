"""Which output belongs to which input."""

import os
import warnings
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from speechdq._support.files import STANDARD_STREAM, files_under
from speechdq.audio.formats import AUDIO_SUFFIXES
from speechdq.errors import AudioError, ParameterError, SpeechdqWarning
from speechdq.messages import Option

RESTORED_MARK = ".dq"
_RESTORED_ALREADY = "restored already"
# More would not fit a notice of one line.
_MOST_REASONS = 8


class Pair(NamedTuple):
    input: Path
    output: Path


class _InputFile(NamedTuple):
    path: Path
    # From the folder that it was found under. For a file that was named itself, just its name.
    relative: Path


def assign_outputs(inputs: list[Path], output: str | None, suffix: str = ".wav") -> list[Pair]:
    """Give each input file an output of its own.

    Args:
        inputs: files, folders, or ``-``.
        output: a file, a folder, ``-``, or None for a place beside each input. It is a folder if it exists as one,
            ends in a slash, or has to take many files.
        suffix: for the names that are chosen here.
    """
    has_many_inputs = len(inputs) > 1 or inputs[0].is_dir()
    if STANDARD_STREAM in inputs or output == "-":
        if has_many_inputs:
            raise ParameterError("a pipe carries one recording: pass a single input")
        return [Pair(inputs[0], Path(output or "-"))]

    if output is not None and not is_clearly_a_folder(output):
        if not has_many_inputs:
            return [Pair(inputs[0], Path(output))]
        if os.path.exists(output) or Path(output).suffix.lower() in AUDIO_SUFFIXES:
            raise ParameterError(
                f"{output} names one file, but there are many inputs: give a folder to ", Option("output")
            )

    files = _input_files(inputs)
    paths = [file.path for file in files]
    places = paths if output is None else _places_in(Path(output), files)
    outputs = distinct_outputs(places, paths, suffix)
    return [Pair(path, own_output) for path, own_output in zip(paths, outputs, strict=True)]


def say_left_out(paths: list[Path]) -> None:
    """Give one notice that counts the files which a search of folders passed over."""
    if not paths:
        return
    reasons = Counter(_why_left_out(path) for path in paths)
    counts = [f"{count} {reason}" for reason, count in reasons.most_common(_MOST_REASONS)]
    if len(reasons) > _MOST_REASONS:
        counts.append("...")
    message = f"{len(paths)} file(s) left out ({', '.join(counts)})"
    if set(reasons) != {_RESTORED_ALREADY}:
        message += ": name any that is audio"
    warnings.warn(message, SpeechdqWarning, stacklevel=3)


def _why_left_out(path: Path) -> str:
    suffix = path.suffix.lower()
    if suffix not in AUDIO_SUFFIXES and not path.is_dir():
        return suffix or "with no suffix"
    return _RESTORED_ALREADY if _is_restored(path) else "unreadable"


def _is_restored(path: Path) -> bool:
    return path.stem.endswith(RESTORED_MARK)


def is_clearly_a_folder(output: str) -> bool:
    return os.path.isdir(output) or output.endswith(("/", os.sep))


def _input_files(inputs: list[Path]) -> list[_InputFile]:
    """Each file among the inputs, or under those that are folders, once."""
    found: dict[str, _InputFile] = {}
    passed_over: list[Path] = []
    for given in inputs:
        if given.is_dir():
            paths = files_under(given, AUDIO_SUFFIXES, passed_over)
            files = [_InputFile(path, path.relative_to(given)) for path in paths]
        else:
            files = [_InputFile(given, Path(given.name))]
        # Running `decode *.wav` again picks up the outputs of the first run. Only one that is named alone is meant.
        is_named_alone = len(inputs) == 1 and not given.is_dir()
        for file in files:
            if _is_restored(file.path) and not is_named_alone:
                passed_over.append(file.path)
            else:
                found.setdefault(os.path.abspath(file.path), file)
    if not found:
        raise AudioError("all inputs are restored files: pass the originals")
    say_left_out(passed_over)
    return list(found.values())


def _places_in(folder: Path, files: list[_InputFile]) -> list[Path]:
    """Where each file would lie if it were copied into the folder."""
    places = [folder / file.relative for file in files]
    are_distinct = len({os.path.abspath(place) for place in places}) == len(places)
    if are_distinct:
        return places
    # Equal names come from different folders, so mirror the folders that tell them apart.
    paths = [os.path.abspath(file.path) for file in files]
    root = os.path.commonpath([os.path.dirname(path) for path in paths])
    return [folder / os.path.relpath(path, root) for path in paths]


def distinct_outputs(places: list[Path], others: Iterable[Path], suffix: str) -> list[Path]:
    """A name for each place, which none of the other files and no other output has.

    ``a.wav`` becomes ``a.dq.wav``. Beside ``a.flac`` it becomes ``a.wav.dq.wav``, and if that is
    taken too, ``a.wav-2.dq.wav``.
    """
    stem_counts = Counter(_identity(place.with_suffix("")) for place in places)
    taken = {_identity(path) for path in others}
    outputs = []
    for place in places:
        is_free = _identity(place.with_suffix(RESTORED_MARK + suffix)) not in taken
        has_own_stem = is_free and stem_counts[_identity(place.with_suffix(""))] == 1
        name = place.stem if has_own_stem else place.name
        output = place.with_name(f"{name}{RESTORED_MARK}{suffix}")
        number = 1
        while _identity(output) in taken:
            number += 1
            output = place.with_name(f"{name}-{number}{RESTORED_MARK}{suffix}")
        taken.add(_identity(output))
        outputs.append(output)
    return outputs


def _identity(path: Path) -> str:
    """Equal for two paths that some file systems take for the same, since they ignore case."""
    return os.path.abspath(path).casefold()
