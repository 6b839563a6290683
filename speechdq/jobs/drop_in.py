"""A folder that can replace the original: all that it holds, under the same names."""

import os
import shutil
import stat
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from speechdq._support.files import STANDARD_STREAM, atomic_write, make_folder
from speechdq.errors import AudioError, OutputError, ParameterError
from speechdq.jobs.outputs import Pair, is_clearly_a_folder
from speechdq.messages import Option, given


def replacements(inputs: list[Path], output: str | None) -> list[Pair]:
    """A folder's content goes straight into the output. Of several inputs, each goes there under its name."""
    if output in (None, "-") or STANDARD_STREAM in inputs:
        raise ParameterError(given("drop_in"), " keeps every name, so it needs a new folder: give ", Option("output"))
    assert output
    folder = Path(output)
    is_alone = len(inputs) == 1
    if is_alone and not inputs[0].is_dir() and not is_clearly_a_folder(output) and folder.suffix:
        if folder.suffix.lower() != inputs[0].suffix.lower():
            raise ParameterError(given("drop_in"), f" keeps the container: end {output} in {inputs[0].suffix}")
        return [Pair(inputs[0], folder)]

    pairs = []
    for path in inputs:
        if not path.is_dir():
            pairs.append(Pair(path, folder / path.name))
            continue
        place = _place_of(path, folder, is_alone=is_alone)
        if place.resolve().is_relative_to(path.resolve()) or path.resolve().is_relative_to(place.resolve()):
            raise OutputError(
                f"{place} and {path} lie within each other, and inputs are never changed: write elsewhere"
            )
        pairs += [Pair(entry, place / entry.relative_to(path)) for entry in _entries(path)]
    for pair in pairs:
        if pair.output.parent.resolve() == pair.input.parent.resolve():
            raise OutputError(f"{pair.output} is an input, and inputs are never changed: write elsewhere")
    if not pairs:
        raise AudioError(f"{inputs[0]} is empty: pass a folder with sounds")
    ((commonest, count),) = Counter(pair.output for pair in pairs).most_common(1)
    if count > 1:
        raise ParameterError(f"two inputs would both become {commonest}: pass the folder that holds them")
    return pairs


def _place_of(original: Path, output: Path, *, is_alone: bool) -> Path:
    return output if is_alone else output / Path(os.path.abspath(original)).name


@contextmanager
def mirrored_folders(inputs: list[Path], output: Path, *, overwrite: bool) -> Iterator[None]:
    """Within this, each folder of the inputs has a real one in the output, which is no more open to others."""
    is_alone = len(inputs) == 1
    roots = [Pair(path, _place_of(path, output, is_alone=is_alone)) for path in inputs if path.is_dir()]
    folders = [pair for root in roots for pair in _folders_from(root)]
    for original, mirror in folders:
        # The output itself may be a link, since the user named it.
        if mirror.is_symlink() and mirror != output:
            _remove_link(mirror, overwrite=overwrite)
        mode = (mirror if mirror.is_dir() else original).stat().st_mode
        make_folder(mirror)
        _set_mode(mirror, mode | stat.S_IRWXU)
    try:
        yield
    finally:
        for original, mirror in folders:
            is_read_only = not original.stat().st_mode & stat.S_IWUSR
            if is_read_only:
                _set_mode(mirror, mirror.stat().st_mode & ~stat.S_IWUSR)


def _folders_from(root: Pair) -> Iterator[Pair]:
    """Each comes before those in it. An empty one is copied as a file is."""
    for parent, folders, files in os.walk(root.input):
        if folders or files:
            yield Pair(Path(parent), root.output / Path(parent).relative_to(root.input))


def _remove_link(path: Path, *, overwrite: bool) -> None:
    """Writing through it would change files outside the output."""
    if not overwrite:
        raise OutputError(f"{path} is a link, where the input has a folder: use ", Option("overwrite", True))
    path.unlink()


def _set_mode(path: Path, mode: int) -> None:
    # Some file systems have no modes.
    with suppress(OSError):
        path.chmod(stat.S_IMODE(mode))


def _entries(folder: Path) -> Iterator[Path]:
    """Files, hidden ones too; links, which are not followed; and empty folders."""
    try:
        paths = sorted(folder.iterdir())
    except OSError as error:
        raise AudioError(f"cannot read {folder}: {error.strerror}; check its permissions") from None
    for path in paths:
        inside = list(_entries(path)) if path.is_dir() and not path.is_symlink() else []
        yield from inside or [path]


def copy(path: Path, output: Path, *, keeps_link: bool) -> None:
    """Byte for byte, with its permissions and times."""
    if keeps_link and path.is_symlink():
        output.unlink(missing_ok=True)
        output.symlink_to(path.readlink(), target_is_directory=path.is_dir())
        return
    if path.is_dir():
        make_folder(output)
        copy_permissions(path, output)
        return
    if not path.is_file():
        raise AudioError(f"{path} is missing, or is no ordinary file: check the path")
    with path.open("rb") as original, atomic_write(output) as copied:
        shutil.copyfileobj(original, copied)
    # Some file systems have no modes.
    with suppress(OSError):
        shutil.copystat(path, output)


def copy_permissions(path: Path, output: Path) -> None:
    _set_mode(output, path.stat().st_mode)
