"""MP3, Opus, M4A and Ogg Vorbis as outputs. Cue points become chapters."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from speechdq.audio.containers import ffmpeg
from speechdq.audio.containers.ffmpeg_output import open_output
from speechdq.audio.containers.sound_track import Encoder, SoundTrack
from speechdq.audio.file import File
from speechdq.audio.libsndfile import open_sound
from speechdq.audio.output import OutputSpec, SayLost, Sink
from speechdq.audio.text import as_utf8

# From 0 for the best to 1 for the smallest.
_VORBIS = {"format": "OGG", "subtype": "VORBIS", "compression_level": 0.1}
# The Vorbis encoder puts a whole write on the stack.
_MOST_FRAMES_PER_WRITE = 2**12


@contextmanager
def sink(format_name: str, encoder: Encoder, path: Path, spec: OutputSpec, say_lost: SayLost) -> Iterator[Sink]:
    position = 0

    def write(block: np.ndarray) -> None:
        nonlocal position
        if len(block):
            track.write(block, position)
            position += len(block)

    with open_output(format_name, path, spec, say_lost) as output:
        track = SoundTrack(output, spec, encoder)
        output.set_chapters(_chapters(spec))
        yield write
        track.finish()


@contextmanager
def vorbis_sink(path: Path, spec: OutputSpec, say_lost: SayLost) -> Iterator[Sink]:
    """Only libsndfile has the reference encoder, but it knows few tags. So FFmpeg wraps its packets anew."""
    length = 0

    def write(block: np.ndarray) -> None:
        nonlocal length
        length += len(block)
        for start in range(0, len(block), _MOST_FRAMES_PER_WRITE):
            sound.write(np.ascontiguousarray(block[start : start + _MOST_FRAMES_PER_WRITE]))

    with open_output("ogg", path, spec, say_lost) as output, tempfile.TemporaryFile(dir=path.parent) as coded:
        with open_sound(coded, mode="w", samplerate=spec.rate, channels=spec.channels, **_VORBIS) as sound:
            yield write
        coded.flush()
        with ffmpeg.opened(File(str(path), coded)) as untagged:
            track = output.add_stream_from_template(untagged.streams.audio[0])
            output.set_chapters(_chapters(spec))
            for packet in untagged.demux():
                if packet.size:
                    packet.stream = track
                    # The end of the last packet tells players where the padding begins.
                    if packet.pts < length:
                        packet.duration = min(packet.duration, length - packet.pts)
                    output.mux(packet)


def _chapters(spec: OutputSpec) -> list[Any]:
    cues = sorted((cue for cue in spec.metadata.cues if cue.frame < (spec.frames or 0)), key=lambda cue: cue.frame)
    ends = [*(cue.frame for cue in cues[1:]), spec.frames]
    return [
        {
            "id": number,
            "start": cue.frame,
            "end": end,
            "time_base": Fraction(1, spec.rate),
            "metadata": {"title": as_utf8(cue.label).decode()},
        }
        for number, (cue, end) in enumerate(zip(cues, ends, strict=False))
    ]
