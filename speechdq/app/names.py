"""The names of downloads. They are those that ``decode`` would give, and are fixed once a file is chosen."""

import re
from collections.abc import Iterable
from pathlib import Path, PurePosixPath

from speechdq.audio.formats import AUDIO_SUFFIXES
from speechdq.jobs.outputs import distinct_outputs


def download_stems(names: list[str], taken: Iterable[str]) -> list[str]:
    """Each lacks only its suffix. No two are alike, even to a file system that ignores case."""
    return [stem.as_posix() for stem in distinct_outputs(list(map(_safe_path, names)), map(Path, taken), suffix="")]


def _safe_path(name: str) -> Path:
    """With its folders, but nothing that could lead out of the one that a zip file is unpacked in."""
    parts = [re.sub(r'[\0-\x1f\x7f<>:"|?*\ud800-\udfff]', "_", part).strip(" .") for part in re.split(r"[/\\]", name)]
    path = PurePosixPath(*filter(None, parts))
    if not path.name:
        return Path("restored.wav")
    # What follows the last dot may as well be part of a date.
    return Path(path if path.suffix.lower() in AUDIO_SUFFIXES else f"{path}.wav")
