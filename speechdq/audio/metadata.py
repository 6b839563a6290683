"""What a file holds besides its samples, in a form that every container can be read into and written from."""

from dataclasses import dataclass, field
from typing import NamedTuple

from speechdq.audio import id3
from speechdq.audio.text import as_text

# The one tag that says what was done takes the first of these that the input leaves free.
NOTE_TAGS = ("software", "comment", "encoded_by")
_ALIASES = {
    "encoder": "software", "description": "comment", "tracknumber": "track", "author": "artist", "product": "album",
}  # fmt: skip
_CHUNK_TITLES = {
    b"bext": "the broadcast extension",
    b"id3 ": "the ID3 tag",
    b"pict": "pictures",
    b"more": "the tags of the later parts",
    b"cue ": "cue points",
    b"list": "cue points",
    b"mark": "cue points",
    b"smpl": "sampler settings",
    b"inst": "sampler settings",
}


class StoredChunk(NamedTuple):
    """A chunk of a file, as it stood there."""

    name: bytes
    body: bytes

    @property
    def title(self) -> str:
        """What it holds, in words."""
        return _CHUNK_TITLES.get(self.name.lower(), f"the {self.name.decode('ascii', 'replace').strip()} chunk")

    @property
    def is_id3(self) -> bool:
        return self.name.lower() == b"id3 "


@dataclass(frozen=True)
class Cue:
    frame: int
    label: str = ""


@dataclass(frozen=True)
class Loop:
    """``stop`` is the first frame after it."""

    start: int
    stop: int
    alternates: bool = False


class Appendix(NamedTuple):
    """``data`` is a tag, a text or other scraps. What may be further sounds, as in a game's bank, is not held."""

    data: bytes = b""
    may_be_sounds: bool = False


@dataclass
class Metadata:
    """
    Attributes:
        tags: by lower-case name. Bytes that are not UTF-8 are kept as surrogates, and written back as they were.
        channel_mask: WAV's bits for the loudspeaker of each channel, or 0.
        chunks: further chunks, from a container of the kind ``origin``.
            One of that kind gets them back, and they then stand in for the cues and loops.
        appendix: what follows the container's end.
    """

    tags: dict[str, str] = field(default_factory=dict)
    cues: list[Cue] = field(default_factory=list)
    loops: list[Loop] = field(default_factory=list)
    channel_mask: int = 0
    origin: str = ""
    chunks: list[StoredChunk] = field(default_factory=list)
    appendix: Appendix = field(default_factory=Appendix)

    def add_tag(self, name: str, value: str | bytes) -> None:
        """A second value joins the first."""
        name = _ALIASES.get(name.lower(), name.lower())
        text = as_text(value) if isinstance(value, bytes) else value
        if not text:
            return
        if name in self.tags:
            text = f"{self.tags[name]}; {text}"
        self.tags[name] = text

    def add_id3(self, tag: bytes) -> None:
        self.chunks.append(StoredChunk(b"id3 ", tag))
        self.take_tags_from_id3()

    def take_tags_from_id3(self) -> None:
        """Many programs pass over an ID3 tag once a file has any other, such as our note."""
        for name, value in self.id3_texts().items():
            if name not in self.tags:
                self.add_tag(name, value)

    def take_loop_from_tags(self) -> None:
        """Games keep a loop in two tags, where the container has no place of its own for one."""
        try:
            start = int(self.tags["loopstart"])
            stop = start + int(self.tags["looplength"])
        except (KeyError, ValueError):
            return
        if 0 <= start < stop < 2**32:
            self.loops.append(Loop(start, stop))
            del self.tags["loopstart"], self.tags["looplength"]

    def tags_with_loop(self) -> dict[str, str]:
        """They cannot say that there are several, or that one alternates."""
        if len(self.loops) != 1 or self.loops[0].alternates:
            return dict(self.tags)
        (loop,) = self.loops
        return self.tags | {"LOOPSTART": str(loop.start), "LOOPLENGTH": str(loop.stop - loop.start)}

    def id3_texts(self) -> dict[str, str]:
        texts = [id3.texts_in(chunk.body) for chunk in self.chunks if chunk.is_id3]
        return {_ALIASES.get(name, name): value for own in texts for name, value in own.items()}

    def add_note(self, note: str) -> None:
        """Say what was done to the audio."""
        free = [name for name in NOTE_TAGS if name not in self.tags]
        self.add_tag(free[0] if free else NOTE_TAGS[-1], note)

    def parts(self) -> set[str]:
        """What there is besides tags, in words, for a container to take away what it can hold."""
        fields = {
            "cue points": self.cues,
            "loop points": self.loops,
            "the channel mask": self.channel_mask,
            "the tag or text after the input's end": self.appendix.data,
        }
        return {title for title, value in fields.items() if value} | {chunk.title for chunk in self.chunks}

    def chunks_for(self, container: str) -> list[StoredChunk]:
        """Those that can go into a WAV or an AIFF file as they are."""
        return [chunk for chunk in self.chunks if self.origin == container or chunk.is_id3]
