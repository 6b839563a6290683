"""Which output belongs to which input."""

import os
import warnings
from collections import Counter
from pathlib import Path

from speechdq.audio.formats import AUDIO_SUFFIXES
from speechdq.audio.reading import STANDARD_STREAM
from speechdq.errors import AudioError, ParameterError, SpeechdqWarning
from speechdq.files import files_under

RESTORED_MARK = ".dq"


def expand(inputs: list[Path]) -> list[tuple[Path, Path]]:
    """Each input file once, with its path relative to the folder that it was found in."""
    found: dict[str, tuple[Path, Path]] = {}
    for given in inputs:
        if given.is_dir():
            originals = [path for path in files_under(given, AUDIO_SUFFIXES) if not path.stem.endswith(RESTORED_MARK)]
            pairs = [(path, path.relative_to(given)) for path in originals]
        elif len(inputs) > 1 and given.stem.endswith(RESTORED_MARK):
            # Running `decode *.wav` again picks up the outputs of the first run.
            warnings.warn(f"{given} is a restored file, and is left out", SpeechdqWarning, stacklevel=2)
            pairs = []
        else:
            pairs = [(given, Path(given.name))]
        for path, relative in pairs:
            found.setdefault(os.path.abspath(path), (path, relative))
    if not found:
        raise AudioError("all inputs are restored files: pass the originals")
    return list(found.values())


def assign_outputs(inputs: list[Path], output: str | None, suffix: str = ".wav") -> list[tuple[Path, Path]]:
    """Pairs of an input file and an output of its own.

    Args:
        output: a file, a folder (one that exists, ends in a slash, or takes many inputs), or None.
    """
    many = len(inputs) > 1 or inputs[0].is_dir()
    if STANDARD_STREAM in inputs or output == "-":
        if many:
            raise ParameterError("a pipe carries one recording: pass a single input")
        return [(inputs[0], Path(output or "-"))]
    folder = None if output is None else Path(output)
    if output is not None and not (os.path.isdir(output) or output.endswith(("/", os.sep))):
        if not many:
            return [(inputs[0], Path(output))]
        if os.path.exists(output) or Path(output).suffix.lower() in AUDIO_SUFFIXES:
            raise ParameterError(f"{output} names one file, but there are many inputs: give a folder to -o")

    files = expand(inputs)
    places = [path if folder is None else folder / relative for path, relative in files]
    if folder is not None and _has_repeats(places):
        # Equal names from different folders: mirror the folders that tell them apart.
        root = os.path.commonpath([os.path.dirname(os.path.abspath(path)) for path, _ in files])
        places = [folder / os.path.relpath(os.path.abspath(path), root) for path, _ in files]
    stems = Counter(_key(place.with_suffix("")) for place in places)
    names = [place.stem if stems[_key(place.with_suffix(""))] == 1 else place.name for place in places]
    outputs = [place.with_name(name + RESTORED_MARK + suffix) for place, name in zip(places, names, strict=True)]

    taken = {_key(path) for path, _ in files}
    for number, wanted in enumerate(outputs):
        repeat = 1
        while _key(outputs[number]) in taken:
            repeat += 1
            outputs[number] = wanted.with_name(f"{names[number]}-{repeat}{RESTORED_MARK}{suffix}")
        taken.add(_key(outputs[number]))
    return [(path, place) for (path, _), place in zip(files, outputs, strict=True)]


def _key(path: Path) -> str:
    """Equal for two paths that some file systems take for the same."""
    return os.path.abspath(path).casefold()


def _has_repeats(paths: list[Path]) -> bool:
    return len({os.path.abspath(path) for path in paths}) < len(paths)
