"""The chunks of a WAV file that are not its samples: tags, cue points, loops, and all others."""

import struct
from collections.abc import Iterable

from speechdq.audio.chunks import Chunks, packed, records, sub_chunks
from speechdq.audio.id3 import id3_tag
from speechdq.audio.metadata import Cue, Loop, Metadata, as_bytes, as_text, chunk_title

_INFO = {
    b"INAM": "title", b"IART": "artist", b"ICMT": "comment", b"ICOP": "copyright", b"ICRD": "date",
    b"IGNR": "genre", b"IPRD": "album", b"IPRT": "track", b"ISFT": "software", b"ITCH": "encoded_by",
    b"ILNG": "language",
}  # fmt: skip
# These describe the old samples, or nothing.
_OUTDATED = {b"fmt ", b"fact", b"data", b"ds64", b"peak", b"levl", b"md5 ", b"junk", b"pad ", b"fllr"}
_MIDDLE_C = 60


def read(found: Iterable[tuple[bytes, bytes]], chunks: Chunks) -> Metadata:
    # Only chunks that are laid out as in plain WAV can go back into one as they are.
    metadata = Metadata(origin="WAV" if chunks.order == "little" else "RIFX")
    order, frames, labels = ">" if chunks.order == "big" else "<", dict[int, int](), dict[int, str]()
    for name, body in found:
        name = b"LIST" if name == b"list" else name
        if name == b"LIST" and body[:4] == b"INFO":
            for key, value in sub_chunks(body, chunks.order):
                metadata.add_tag(_INFO.get(key, key.decode("latin-1")), value)
            continue
        if name == b"LIST" and body[:4] == b"adtl":
            parts = sub_chunks(body, chunks.order)
            labels |= {
                int.from_bytes(text[:4], chunks.order): as_text(text[4:]) for key, text in parts if key == b"labl"
            }
        elif name == b"cue ":
            points = records(order + "I16xI", body[4:], int.from_bytes(body[:4], chunks.order))
            frames |= {point[0]: point[1] for point in points}
        elif name == b"smpl":
            loops = records(order + "4xIII8x", body[36:], int.from_bytes(body[28:32], chunks.order))
            metadata.loops += [Loop(start, last + 1, kind == 1) for kind, start, last in loops]
        if name.lower() not in _OUTDATED:
            metadata.chunks.append((name, body))
    metadata.cues = [Cue(frame, labels.get(number, "")) for number, frame in frames.items()]
    return metadata


def written(metadata: Metadata, rate: int) -> tuple[bytes, bytes, set[str]]:
    """The chunks before the samples and after them, and what is lost. Most go after, where old readers expect them."""
    chunks = [(name, body) for name, body in metadata.chunks if metadata.origin == "WAV" or name.lower() == b"id3 "]
    lost = metadata.parts() - {
        "cue points",
        "loop points",
        "the channel mask",
        *(chunk_title(name) for name, _ in chunks),
    }
    if metadata.origin != "WAV":
        chunks += _cue_chunks(metadata.cues) + _loop_chunks(metadata.loops, rate)
    keys = {name: key for key, name in _INFO.items()}
    keys |= {name: name.upper().encode() for name in metadata.tags if _is_info_key(name, metadata.origin)}
    info = [_chunk(keys[name], as_bytes(value) + b"\0") for name, value in metadata.tags.items() if name in keys]
    chunks += [(b"LIST", b"".join([b"INFO", *info]))] if info else []
    if others := {name: value for name, value in metadata.tags.items() if name not in keys}:
        if any(name.lower() == b"id3 " for name, _ in chunks):
            lost |= {f"the {name} tag" for name in others}
        else:
            chunks.append((b"id3 ", id3_tag(others)))
    before, after = (
        b"".join(_chunk(*one) for one in chunks if (one[0] == b"bext") == first) for first in (True, False)
    )
    return before, after, lost


def _is_info_key(name: str, origin: str) -> bool:
    return origin in ("WAV", "RIFX") and len(name) == 4 and name.isascii() and name not in _INFO.values()


def _cue_chunks(cues: list[Cue]) -> list[tuple[bytes, bytes]]:
    points = [struct.pack("<II4s8xI", number, cue.frame, b"data", cue.frame) for number, cue in enumerate(cues, 1)]
    labels = [
        _chunk(b"labl", struct.pack("<I", number) + as_bytes(cue.label) + b"\0")
        for number, cue in enumerate(cues, 1)
        if cue.label
    ]
    chunks = [(b"cue ", b"".join([struct.pack("<I", len(cues)), *points])), (b"LIST", b"".join([b"adtl", *labels]))]
    return chunks[: bool(cues) + bool(labels)]


def _loop_chunks(loops: list[Loop], rate: int) -> list[tuple[bytes, bytes]]:
    head = struct.pack("<8xII12xI4x", round(1e9 / rate), _MIDDLE_C, len(loops))
    entries = [struct.pack("<4xIII8x", loop.alternates, loop.start, loop.stop - 1) for loop in loops]
    return [(b"smpl", b"".join([head, *entries]))] if loops else []


def _chunk(name: bytes, body: bytes) -> bytes:
    return packed(name, body, "little")
