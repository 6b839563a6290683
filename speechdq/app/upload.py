"""One file of the page, from the moment that it is chosen, and its card."""

import threading
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple

from speechdq.app import choices, words
from speechdq.app.work import Result
from speechdq.audio import formats
from speechdq.decoding.options import FileOptions
from speechdq.messages import Message, Option

Stage = Literal["uploading", "lost", "waiting", "working", "done", "refused", "cancelled"]
_LOST = Message("it did not arrive, as its page was closed or lost touch: add it again")


class Chosen(NamedTuple):
    """A file as the browser describes it. ``modified`` is the time of its last change."""

    name: str
    size: int
    modified: str = ""


@dataclass
class Run:
    """One try. Its files lie in its own folder, so that a new try never meets an old one's.

    Attributes:
        store: the restored samples, which tries share if they differ only in strength and output.
    """

    options: FileOptions
    folder: Path
    store: Path
    progress: float = 0.0
    cancelled: threading.Event = field(default_factory=threading.Event)


@dataclass
class Upload:
    """The name in ``chosen`` is the user's, and is only ever shown. ``path`` is ours.

    Attributes:
        download_stem: the name of its download, without the suffix.
        page: the one that is to send its bytes.
        options: those last asked for.
        stage: of its upload, and then of its latest run.
        result: of the latest run that came to one.
        suggestions: the remedies that any run has named, while the file is read in the same way.
    """

    key: str
    chosen: Chosen
    download_stem: str
    path: Path
    page: str
    options: FileOptions
    stage: Stage = "uploading"
    run: Run | None = None
    result: Result | None = None
    refusal: Message = field(default_factory=Message)
    suggestions: list[Option] = field(default_factory=list)

    @property
    def download_name(self) -> str:
        assert self.result
        return self.download_stem + self.result.output.suffix

    @property
    def is_awaited(self) -> bool:
        """Whether nothing of it has arrived."""
        return self.stage in ("uploading", "lost") and not self.path.exists()

    @property
    def shown_options(self) -> FileOptions:
        """The controls show what a download would hold, or what is being made."""
        return self.result.options if self.result and not self.is_under_way else self.options

    @property
    def is_under_way(self) -> bool:
        return self.stage in ("uploading", "waiting", "working")

    @property
    def is_only_finishing(self) -> bool:
        """Whether the run under way takes the result's restored samples."""
        return self.is_under_way and bool(self.run and self.result and self.run.store == self.result.store)

    @property
    def status(self) -> str:
        return self.result.outcome if self.result and not self.is_under_way else self.stage

    def take_suggestions(self, messages: list[Message]) -> None:
        named = [option for message in messages for option in message.suggestions if words.has_control(option)]
        self.suggestions = list(dict.fromkeys([*self.suggestions, *named]))

    def as_json(self) -> dict[str, Any]:
        result = self.result
        options = self.shown_options
        # A remedy goes with the options that were refused, which the controls may no longer show.
        refused = choices.as_json(self.options) if self.stage == "refused" and result else {}
        asked_about = {option.name for option in self.suggestions}
        if self.path.suffix in formats.HEADERLESS_SUFFIXES or options.encoding or options.rate:
            asked_about.add("encoding")
        return {
            "key": self.key,
            "name": self.chosen.name,
            "status": self.status,
            "under_way": self.is_under_way,
            "only_finishing": self.is_only_finishing,
            "run": self.run and self.run.folder.name,
            "progress": min(self.run.progress, 1.0) if self.run and self.is_under_way else 0,
            "options": choices.as_json(options),
            "result": result and result.output.parent.name,
            "has_player": bool(result and result.versions),
            "may_be_video": not result or result.is_video,
            "facts": result.facts if result else "",
            "findings": result.findings if result else [],
            "notices": [words.for_the_page(notice) for notice in result.notices] if result else [],
            "trouble": self._trouble(),
            "suggestions": [
                {"label": words.label_of(option), "options": refused | {option.name: option.value}}
                for option in self.suggestions
                if _still_applies(option, options)
            ],
            "asked_about": sorted(asked_about),
        }

    def _trouble(self) -> str:
        if self.stage == "lost":
            return words.for_the_page(_LOST)
        said = words.for_the_page(self.refusal) if self.stage == "refused" else ""
        if self.result and self.stage in ("refused", "cancelled"):
            return f"{said or 'Cancelled.'} The earlier result stays."
        return said


def _still_applies(option: Option, options: FileOptions) -> bool:
    if option.name == "declip":
        return options.declip is False
    return option.value not in (None, getattr(options, option.name))
