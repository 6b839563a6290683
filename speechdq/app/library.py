"""All that the page shows. A page holds no state of its own: it draws this, and asks for it again and again."""

import re
import secrets
import shutil
import threading
import time
from concurrent.futures import CancelledError
from contextlib import suppress
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

from speechdq._support import cancelling
from speechdq.app import choices, work
from speechdq.app.names import download_stems
from speechdq.app.upload import Chosen, Run, Upload
from speechdq.app.worker import Priority, Worker
from speechdq.decoding.options import FileOptions
from speechdq.errors import as_error
from speechdq.messages import Message

_SUFFIX = re.compile(r"\.[a-z0-9-]{1,10}")
# A page asks every second. One that has been silent for this long will not send its files.
_PAGE_GONE_AFTER_S = 4
# After this, what was removed is deleted.
_UNDO_SECONDS = 60


class Library:
    """Everything lies under ``folder``.

    Attributes:
        left_out: the names of files in the folders last added that are not audio.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.left_out: list[str] = []
        self._uploads: dict[str, Upload] = {}
        self._removed: set[str] = set()
        self._removed_at = 0.0
        self._stopped_by_removal: list[Upload] = []
        self._pages_heard_at: dict[str, float] = {}
        # The worker ends a run, while a request may cancel or replace it.
        self._changing_stage = threading.RLock()
        self._worker = Worker()

    @property
    def uploads(self) -> dict[str, Upload]:
        return {key: upload for key, upload in self._uploads.items() if key not in self._removed}

    def as_json(self) -> dict[str, Any]:
        now = time.monotonic()
        if now - self._removed_at > _UNDO_SECONDS:
            self._delete_removed()
        with self._changing_stage:
            for upload in self._uploads.values():
                if upload.stage == "uploading" and now - self._pages_heard_at[upload.page] > _PAGE_GONE_AFTER_S:
                    upload.stage = "lost"
            files = [upload.as_json() for upload in self.uploads.values()]
        return {
            "files": files,
            "removed": [self._uploads[key].chosen.name for key in self._removed],
            "left_out": self.left_out,
            "compiling": self._worker.is_compiling,
        }

    def hear_from(self, page: str) -> None:
        self._pages_heard_at[page] = time.monotonic()

    def expect(self, files: list[Chosen], options: FileOptions, page: str) -> list[Upload | None]:
        """One for each file that is to be sent. If some were lost, those fill their cards, and the rest is there."""
        self.hear_from(page)
        known = {upload.chosen: upload for upload in self.uploads.values()}
        fills_gaps = any(file in known and known[file].is_awaited for file in files)
        uploads = {file: known[file] for file in files if fills_gaps and file in known}
        new = sorted((file for file in dict.fromkeys(files) if file not in uploads), key=lambda file: file.name)
        # A removed card may come back, and so keeps its name, unless a file of that name takes its place.
        if {self._uploads[key].chosen.name for key in self._removed} & {file.name for file in new}:
            self._delete_removed()
        taken = [upload.download_stem for upload in self._uploads.values()]
        for file, stem in zip(new, download_stems([file.name for file in new], taken), strict=True):
            uploads[file] = self._add(file, stem, options, page)
        awaited = {file: upload for file, upload in uploads.items() if upload.is_awaited}
        for upload in awaited.values():
            upload.stage = "uploading"
            upload.page = page
        return [awaited.pop(file, None) for file in files]

    def _add(self, file: Chosen, download_stem: str, options: FileOptions, page: str) -> Upload:
        """Only the name's suffix is used, which tells how a file with no header is coded."""
        key = secrets.token_hex(8)
        suffix = PurePosixPath(file.name).suffix.lower()
        path = self.folder / key / f"input{suffix if _SUFFIX.fullmatch(suffix) else ''}"
        self._uploads[key] = Upload(key, file, download_stem, path, page, options)
        return self._uploads[key]

    def refuse(self, upload: Upload, why: str) -> None:
        upload.stage = "refused"
        upload.refusal = Message(why)

    def start(self, upload: Upload, options: FileOptions) -> None:
        with self._changing_stage:
            options = choices.insisting_only_once(options, upload.shown_options, upload.options)
            is_restoring = upload.stage == "working" and not upload.is_only_finishing
            is_waiting_for_it = upload.stage in ("waiting", "working") and options == upload.options
            if is_waiting_for_it or (is_restoring and choices.restore_alike(options, upload.options)):
                # The run carries on, and is followed by another finishing.
                upload.options = options
                return
            self.cancel(upload)
            if not choices.agree_in(choices.READING, options, upload.options):
                upload.suggestions = []
            upload.options = options
            if upload.result and choices.restore_alike(options, upload.result.options):
                self._submit(upload, upload.result.store, Priority.FINISHING)
            else:
                self._submit(upload, None, Priority.QUICK if upload.result else Priority.SLOW)

    def _submit(self, upload: Upload, store: Path | None, priority: Priority) -> None:
        folder = upload.path.with_name(secrets.token_hex(8))
        upload.run = Run(upload.options, folder, store or folder.with_suffix(".store"))
        upload.stage = "waiting"
        self._worker.submit(partial(self._carry_out, upload, upload.run), priority)

    def cancel(self, upload: Upload) -> None:
        with self._changing_stage:
            if upload.run and upload.is_under_way:
                upload.run.cancelled.set()
                upload.stage = "cancelled"
            elif upload.stage == "uploading":
                upload.stage = "lost"

    def remove(self, keys: list[str]) -> None:
        """The latest removal can be undone."""
        if not (present := self.uploads.keys() & keys):
            return
        self._delete_removed()
        removed = [upload for upload in self._uploads.values() if upload.key in present]
        self._stopped_by_removal = [upload for upload in removed if upload.run and upload.is_under_way]
        for upload in removed:
            self.cancel(upload)
        self._removed = present
        self._removed_at = time.monotonic()

    def undo_removal(self) -> None:
        for upload in self._stopped_by_removal:
            if upload.key in self._removed:
                self.start(upload, upload.options)
        self._removed = set()

    def close(self) -> None:
        for upload in self._uploads.values():
            self.cancel(upload)
        self._worker.close()

    def _delete_removed(self) -> None:
        for key in self._removed:
            # The worker may still be reading it.
            folder = self._uploads.pop(key).path.parent
            self._worker.submit(partial(shutil.rmtree, folder, ignore_errors=True), Priority.QUICK)
        self._removed = set()

    def _carry_out(self, upload: Upload, run: Run) -> None:
        def advance(share: float) -> None:
            # The threads that restore call this too, and so they stop as well.
            if run.cancelled.is_set():
                raise CancelledError
            run.progress += share
            self._worker.give_way()
            # A finishing has watched its own.
            cancelling.watch(run.cancelled)

        with self._changing_stage:
            if run.cancelled.is_set():
                return
            upload.stage = "working"
        result = None
        refusal = Message()
        try:
            cancelling.watch(run.cancelled)
            run.folder.mkdir()
            result = work.restore(upload.path, run.folder, run.store, run.options, advance)
        except CancelledError:
            pass
        except Exception as error:
            refusal = as_error(error, work.INPUT_NAME).message
        with self._changing_stage:
            if not run.cancelled.is_set() and run.options != upload.options:
                self._submit(upload, run.store, Priority.QUICK)
                return
            if not run.cancelled.is_set():
                upload.result = result or upload.result
                upload.refusal = refusal
                upload.take_suggestions(result.notices if result else [refusal])
                upload.stage = "done" if result else "refused"
        _delete_all_but_the_result(upload)


def _delete_all_but_the_result(upload: Upload) -> None:
    kept = [upload.path, *([upload.result.store, upload.result.output.parent] if upload.result else [])]
    for path in upload.path.parent.glob("*"):
        if path in kept:
            continue
        if path.is_dir():
            shutil.rmtree(path, ignore_errors=True)
        else:
            with suppress(OSError):
                path.unlink()
