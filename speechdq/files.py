"""Finding input files, and writing outputs so that nothing is ever left half-written."""

import os
import secrets
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from speechdq.errors import AudioError, OutputError

PathLike = str | os.PathLike[str]


def files_under(folder: Path, suffixes: Collection[str]) -> list[Path]:
    """The files of a folder tree with one of these lower-case suffixes, hidden ones aside."""
    if not folder.is_dir():
        raise AudioError(f"{folder} is not a folder: pass a folder of audio files")
    found = sorted(
        path
        for path in folder.rglob("*")
        if path.suffix.lower() in suffixes
        and path.is_file()
        and not any(part.startswith(".") for part in path.relative_to(folder).parts)
    )
    if not found:
        raise AudioError(f"{folder} holds no audio files: pass a folder with WAV, FLAC or similar files")
    return found


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise OutputError(f"cannot create the folder {folder}: {error.strerror}; write elsewhere") from None


def is_same_file(first: PathLike, second: PathLike) -> bool:
    try:
        return os.path.samefile(first, second)
    except OSError:
        return False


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


def write_text(path: Path, text: str) -> None:
    with atomic_write(path) as stream:
        stream.write(text.encode("utf-8", "surrogateescape"))


def _open_hidden(path: Path) -> tuple[BinaryIO, Path | None]:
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
