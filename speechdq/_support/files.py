"""Finding input files, and writing outputs so that nothing is ever left half-written."""

import glob
import os
import secrets
import stat
import sys
from collections.abc import Collection, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, TextIO

from speechdq.errors import AudioError, OutputError, ParameterError

PathLike = str | os.PathLike[str]
STANDARD_STREAM = Path("-")


def as_path(name: str, value: object) -> Path:
    if not isinstance(value, str | os.PathLike):
        raise ParameterError(f"{name} is a {type(value).__name__}: pass a file's path; arrays go to dequantize")
    return Path(value)


def with_patterns_expanded(paths: list[Path]) -> list[Path]:
    """Windows shells pass ``*.wav`` on as it is. A name that exists, or that matches nothing, stays."""
    expanded: list[Path] = []
    for path in paths:
        is_pattern = any(mark in str(path) for mark in "*?[") and not os.path.lexists(path)
        matches = sorted(glob.glob(str(path), recursive=True)) if is_pattern else []
        expanded += map(Path, matches) if matches else [path]
    return expanded


def files_under(folder: Path, suffixes: Collection[str], passed_over: list[Path] | None = None) -> list[Path]:
    """The files of a folder tree with one of these lower-case suffixes, hidden ones aside. Links are followed.

    Args:
        passed_over: gets the other files, and whatever cannot be read.
    """
    if not folder.is_dir():
        raise AudioError(f"{folder} is not a folder: pass a folder of audio files")
    others = [] if passed_over is None else passed_over
    found = []
    for path in _visible_files(folder, unreadable=others):
        if path.suffix.lower() in suffixes and path.is_file():
            found.append(path)
        else:
            others.append(path)
    if not found:
        raise AudioError(f"{folder} holds no audio files: pass a folder with WAV, FLAC or similar files")
    return sorted(found)


def _visible_files(folder: Path, unreadable: list[Path]) -> Iterator[Path]:
    visited = set()
    # Linked folders wait until the real ones are done, so that a folder with two names goes by its own.
    roots = [folder]
    for root in roots:
        for parent, folders, names in os.walk(root, onerror=lambda error: unreadable.append(Path(error.filename))):
            real_path = os.path.realpath(parent)
            if real_path in visited:
                folders.clear()
                continue
            visited.add(real_path)
            folders[:] = sorted(name for name in folders if not name.startswith("."))
            roots += [Path(parent, name) for name in folders if Path(parent, name).is_symlink()]
            yield from (Path(parent, name) for name in names if not name.startswith("."))


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise OutputError(f"cannot create the folder {folder}: {error.strerror}; write elsewhere") from None


def check_output(output: Path, inputs: Iterable[Path]) -> None:
    """Refuse, before any work, an output that is an input, by any name or redirection, or cannot be written."""
    identity = _identity(output, sys.stdout)
    input_identities = [_identity(path, sys.stdin) for path in inputs]
    if identity and identity in input_identities:
        name = "standard output" if output == STANDARD_STREAM else output
        raise OutputError(f"{name} is an input, and inputs are never overwritten: choose another output")
    if output != STANDARD_STREAM:
        check_writable(output)


def _identity(path: Path, standard_stream: TextIO) -> tuple[int, int] | None:
    """The device and inode of a regular file, or None for anything else."""
    try:
        status = os.fstat(standard_stream.fileno()) if path == STANDARD_STREAM else path.stat()
    except (OSError, ValueError):
        return None
    return (status.st_dev, status.st_ino) if stat.S_ISREG(status.st_mode) else None


def check_writable(path: Path) -> None:
    """Fail now, not after long work, if a file cannot be written."""
    with _explained(path):
        stream, temporary = _open_hidden(path)
        stream.close()
        if temporary:
            temporary.unlink()


@contextmanager
def atomic_write(path: Path) -> Iterator[BinaryIO]:
    """A seekable stream whose content appears at ``path``, whole, only if the block succeeds."""
    with _explained(path):
        stream, temporary = _open_hidden(path)
        try:
            with stream:
                _inherit_access(stream, path)
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
                if temporary is None:
                    temporary = _hidden_name(path)
                    _give_name(stream, temporary)
            os.replace(temporary, path)
        finally:
            if temporary:
                temporary.unlink(missing_ok=True)


def name_for_others(stream: BinaryIO) -> str:
    """A path by which a library can open a stream of ``atomic_write`` while it is still hidden."""
    return f"/proc/self/fd/{stream.name}" if isinstance(stream.name, int) else os.path.abspath(stream.name)


def locked(folder: Path) -> AbstractContextManager[object]:
    """Wait until no other process is in such a block for this folder."""
    from filelock import FileLock

    return FileLock(folder / ".speechdq.lock")


def write_text(path: Path, text: str) -> None:
    with atomic_write(path) as stream:
        stream.write(text.encode("utf-8", "surrogateescape"))


def _open_hidden(path: Path) -> tuple[BinaryIO, Path | None]:
    """A new file in the path's folder, and its name if it has one."""
    if path.exists() and not path.is_file():
        raise OutputError(f"cannot write {path}: it is a folder or a device; name a file instead")
    if hasattr(os, "O_TMPFILE") and os.path.isdir("/proc/self/fd"):
        # A file without a name leaves nothing behind, even when the process is killed.
        try:
            return os.fdopen(os.open(path.parent, os.O_TMPFILE | os.O_RDWR, 0o666), "w+b"), None
        except OSError:
            pass
    temporary = _hidden_name(path)
    return temporary.open("x+b"), temporary


def _inherit_access(stream: BinaryIO, replaced: Path) -> None:
    """A file that replaces another is as private as that was."""
    if os.name == "posix" and replaced.exists():
        status = replaced.stat()
        # Only root may give a file away. An owner of -1 leaves it as it is.
        owner = status.st_uid if os.geteuid() == 0 else -1
        with suppress(OSError):
            os.fchown(stream.fileno(), owner, status.st_gid)
        # Some file systems have no modes.
        with suppress(OSError):
            os.fchmod(stream.fileno(), status.st_mode & 0o777)


def _give_name(stream: BinaryIO, path: Path) -> None:
    descriptors = os.open("/proc/self/fd", os.O_RDONLY)
    try:
        os.link(str(stream.fileno()), path, src_dir_fd=descriptors, follow_symlinks=True)
    finally:
        os.close(descriptors)


def _hidden_name(path: Path) -> Path:
    return path.with_name(f".speechdq-{secrets.token_hex(6)}.part")


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        remedy = "create its folder" if isinstance(error, FileNotFoundError) else "make room or change permissions"
        raise OutputError(f"cannot write {path}: {error.strerror or error}; {remedy}, or write elsewhere") from None
