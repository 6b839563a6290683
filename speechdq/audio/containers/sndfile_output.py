"""Outputs that libsndfile writes: FLAC, and some old containers."""

import io
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import soundfile

from speechdq._support.files import atomic_write
from speechdq.audio.containers import flac
from speechdq.audio.file import File
from speechdq.audio.libsndfile import open_sound
from speechdq.audio.output import OutputSpec, SayLost, Sink
from speechdq.audio.text import as_utf8, unreadable_letters

# libsndfile's names for the tags that it can write, by ours.
_TAGS = {name: name for name in ("title", "copyright", "software", "artist", "comment", "date", "album", "license")}
_TAGS |= {"genre": "genre", "track": "tracknumber"}
_SUBTYPES = {16: "PCM_16", 24: "PCM_24", 32: "FLOAT", 64: "DOUBLE"}


@contextmanager
def flac_sink(path: Path, spec: OutputSpec, say_lost: SayLost) -> Iterator[Sink]:
    say_lost(flac.cannot_hold(spec.metadata))
    layout = {"samplerate": spec.rate, "channels": spec.channels, "subtype": _SUBTYPES[spec.bits]}
    with atomic_write(path) as stream, tempfile.TemporaryFile(dir=path.parent) as coded:
        with open_sound(coded, mode="w", format="FLAC", **layout) as sound:
            yield lambda block: sound.write(spec.stored(block))
        coded.flush()
        stream.writelines(flac.with_metadata(File(str(path), coded), spec.metadata))


@contextmanager
def sink(format_name: str, path: Path, spec: OutputSpec, say_lost: SayLost) -> Iterator[Sink]:
    layout = {"samplerate": spec.rate, "channels": spec.channels, "subtype": _SUBTYPES[spec.bits]}
    with atomic_write(path) as stream:
        with open_sound(stream, mode="w", format=format_name, **layout) as sound:
            say_lost(spec.metadata.parts() | _add_tags(sound.file, spec.metadata.tags))
            yield lambda block: sound.write(spec.stored(block))
        stream.seek(0, io.SEEK_END)
        stream.write(spec.appendix)


def _add_tags(sound: soundfile.SoundFile, tags: dict[str, str]) -> set[str]:
    """Returns what has no place there, in words."""
    lost = unreadable_letters(tags)
    for name, value in tags.items():
        try:
            setattr(sound, _TAGS[name], as_utf8(value).decode())
        except (KeyError, soundfile.LibsndfileError):
            is_our_note = value.startswith("speechdq ")
            if not is_our_note:
                lost.add(f"the {name} tag")
    return lost
