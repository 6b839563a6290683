"""The library's call on files."""

from typing import Any, Unpack

from speechdq._support.files import PathLike, as_path
from speechdq._support.imports import import_ahead_of_other_threads
from speechdq._support.keywords import with_keywords
from speechdq.api.keywords import FileKeywords
from speechdq.decoding.options import FileOptions
from speechdq.errors import ParameterError
from speechdq.jobs.job import make_jobs
from speechdq.jobs.running import run


@with_keywords(FileKeywords, FileOptions)
def restore_file(
    input: PathLike, output: PathLike | None = None, *, start: str | None = None, **keywords: Unpack[FileKeywords]
) -> dict[str, Any]:
    """Restore one file, and write the result. Each option is the flag of ``speechdq decode`` of the same name.

    With ``bits``, a clean recording is first quantized to that depth, and scored.

    Args:
        input: the file. For a folder, call this for each of its files.
        output: a file or a folder; by default ``IN.dq.wav`` beside the input. A file's suffix chooses its
            format, and ``.mp4``, ``.mkv``, ``.mov`` and ``.avi`` keep a video's picture.
        start: ``warm`` or ``zero``, as in ``speechdq.methods.Houdini``.
        keywords: as their record explains them.

    Returns:
        The object that the command prints as JSON for this file. Notices are ``SpeechdqWarning``s.

    Raises:
        AudioError: if the input cannot be read; its subclass NoGridError if there is nothing to restore.
        ParameterError, ModelError: if an option cannot be used, or contradicts the input.
        OutputError: if the output cannot be written. Nothing is then left behind.

    Example:
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     report = restore_file("data/austen-0890-4bit.wav", folder)
        >>> report["status"], report["grids"]
        ('restored', ['4-bit uniform'])
    """
    import_ahead_of_other_threads()
    path = as_path("input", input)
    if path.is_dir():
        raise ParameterError(f"{path} is a folder: call restore_file for each of its files")
    # A string stays one: a slash at its end makes the output a folder, and a Path would drop that.
    if output is not None and not isinstance(output, str):
        output = str(as_path("output", output))
    (job,) = make_jobs([path], output, FileOptions(houdini_start=start, **keywords))
    return run(job).as_json()
