"""What a file holds besides its samples, in a form that every container can be read into and written from."""

from dataclasses import dataclass, field

# The one tag that says what was done takes the first of these that the input leaves free.
_NOTE_TAGS = ("software", "comment", "encoded_by")
_ALIASES = {"encoder": "software", "description": "comment", "tracknumber": "track", "author": "artist"}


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


@dataclass
class Metadata:
    """
    Attributes:
        tags: by lower-case name. Bytes that are not UTF-8 are kept as surrogates, and written back as they were.
        channel_mask: WAV's bits for the loudspeaker of each channel, or 0.
        chunks: names and bodies of further chunks, as they stood in a container of the kind ``origin``.
            One of that kind gets them back, and they then stand in for the cues and loops.
    """

    tags: dict[str, str] = field(default_factory=dict)
    cues: list[Cue] = field(default_factory=list)
    loops: list[Loop] = field(default_factory=list)
    channel_mask: int = 0
    origin: str = ""
    chunks: list[tuple[bytes, bytes]] = field(default_factory=list)

    def add_tag(self, name: str, value: str | bytes) -> None:
        """A second value joins the first."""
        name, text = _ALIASES.get(name.lower(), name.lower()), as_text(value) if isinstance(value, bytes) else value
        if text:
            self.tags[name] = f"{self.tags[name]}; {text}" if name in self.tags else text

    def add_note(self, note: str) -> None:
        self.add_tag(next((name for name in _NOTE_TAGS if name not in self.tags), _NOTE_TAGS[-1]), note)

    def parts(self) -> set[str]:
        """What there is besides tags, in words, for a container to take away what it can hold."""
        present = {"cue points": self.cues, "loop points": self.loops, "the channel mask": self.channel_mask}
        return {name for name, value in present.items() if value} | {chunk_title(name) for name, _ in self.chunks}


def chunk_title(name: bytes) -> str:
    titles = {b"bext": "the broadcast extension", b"id3 ": "the ID3 tag", b"pict": "pictures"}
    titles |= dict.fromkeys((b"cue ", b"list", b"mark"), "cue points")
    titles |= dict.fromkeys((b"smpl", b"inst"), "sampler settings")
    return titles.get(name.lower(), f"the {name.decode('ascii', 'replace').strip()} chunk")


def as_text(data: bytes) -> str:
    return data.partition(b"\0")[0].decode("utf-8", "surrogateescape")


def as_bytes(text: str) -> bytes:
    return text.encode("utf-8", "surrogateescape")


def as_utf8(text: str) -> bytes:
    """For a container that demands it. Other bytes are taken for Windows's western code page."""
    try:
        return text.encode()
    except UnicodeEncodeError:
        return as_bytes(text).decode("cp1252", "replace").encode()
