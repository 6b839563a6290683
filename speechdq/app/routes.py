"""What the page can ask for. A request names an upload by its key, and never a path."""

import json
import re
import tempfile
import zipfile
from collections.abc import Iterable, Iterator
from html import escape
from importlib.resources import files
from pathlib import Path, PurePosixPath
from string import Template
from typing import IO, Any

from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import FileResponse, HTMLResponse, Response, StreamingResponse
from starlette.routing import Route

from speechdq.app import choices, words
from speechdq.app.library import Library
from speechdq.app.upload import Chosen, Upload
from speechdq.app.versions import VERSIONS
from speechdq.app.work import Result
from speechdq.audio import formats
from speechdq.errors import ParameterError
from speechdq.report.levels import BEFORE_REMARK, removed_remark
from speechdq.report.player import Version, asset, player_html

MOST_UPLOAD_BYTES = 2 * 10**9
_TOO_LARGE = f"it is over {MOST_UPLOAD_BYTES / 1e9:g} GB, which is too large for this page: use speechdq decode"
_LONGEST_NAME = 500
# A browser has six connections for all tabs, and a paused sound holds one until its answer is whole. This much it
# takes at once.
_BYTES_PER_RANGE = 2**18
_EXAMPLE = "example.flac"
# In this order, as one script.
_SCRIPTS = ("server", "options", "card", "overview", "adding", "main")
_PLAYER_FILES = {f"{version}.{kind}" for version in VERSIONS for kind in ("wav", "png")}


def make_app(library: Library, token: str) -> Starlette:
    pages = _Routes(library, token)
    return Starlette(
        routes=[
            Route("/", pages.page),
            Route("/app.js", pages.script),
            Route("/app.css", pages.style),
            Route("/state", pages.state),
            Route("/files", pages.expect, methods=["POST"]),
            Route("/example", pages.example, methods=["POST"]),
            Route("/remove", pages.remove, methods=["POST"]),
            Route("/undo", pages.undo, methods=["POST"]),
            Route("/all.zip", pages.everything),
            Route("/files/{key}", pages.receive, methods=["PUT"]),
            Route("/files/{key}/restore", pages.restore_again, methods=["POST"]),
            Route("/files/{key}/cancel", pages.cancel, methods=["POST"]),
            Route("/files/{key}/download", pages.download),
            Route("/files/{key}/player", pages.player),
            Route("/files/{key}/player/{name}", pages.player_file),
        ],
        exception_handlers={ParameterError: _bad_request},
    )


def _own_asset(name: str) -> str:
    return files(__package__).joinpath(name).read_text("utf-8")


def _as_json(value: object, status: int = 200) -> Response:
    # Names and tags may hold anything, and only ASCII is sure to encode.
    return Response(json.dumps(value), status, media_type="application/json")


async def _bad_request(request: Request, error: Any) -> Response:
    return _as_json({"message": words.for_the_page(error.message), "option": getattr(error, "name", None)}, 400)


class _Routes:
    def __init__(self, library: Library, token: str) -> None:
        self._library = library
        self._token = token

    async def page(self, request: Request) -> Response:
        def listed(encodings: Iterable[str]) -> str:
            return "".join(f'<option value="{name}">{words.ENCODINGS[name]}</option>' for name in encodings)

        page = Template(_own_asset("page.html")).substitute(
            token=self._token,
            most_gigabytes=f"{MOST_UPLOAD_BYTES / 1e9:g}",
            encodings=listed(words.ENCODINGS),
            rates_by_format=escape(json.dumps(choices.rates_by_format())),
            readings=listed(formats.REREADABLE_ENCODINGS),
        )
        return HTMLResponse(page)

    async def script(self, request: Request) -> Response:
        parts = [asset("player.js"), *(_own_asset(f"scripts/{name}.js") for name in _SCRIPTS)]
        return Response("\n".join(parts), media_type="text/javascript")

    async def style(self, request: Request) -> Response:
        return Response(asset("player.css") + _own_asset("app.css"), media_type="text/css")

    async def state(self, request: Request) -> Response:
        self._library.hear_from(_page_of(request))
        return _as_json(self._library.as_json())

    async def expect(self, request: Request) -> Response:
        """Takes the names and sizes of files. Gives a key for each that is to be sent, and null for any other."""
        options = choices.from_json(await _field(request, "options", dict))
        chosen = await _field(request, "files", list)
        if not all(
            isinstance(file, dict) and isinstance(file.get("name"), str) and isinstance(file.get("size"), int)
            for file in chosen
        ):
            raise ParameterError("each file has a name and a size")
        self._library.left_out = [file["name"] for file in chosen if not _is_wanted(file["name"])]
        wanted = {number: _as_chosen(file) for number, file in enumerate(chosen) if _is_wanted(file["name"])}
        uploads = self._library.expect(list(wanted.values()), options, _page_of(request))
        keys: list[str | None] = [None] * len(chosen)
        for number, upload in zip(wanted, uploads, strict=True):
            if upload and upload.chosen.size > MOST_UPLOAD_BYTES:
                self._library.refuse(upload, _TOO_LARGE)
            elif upload:
                keys[number] = upload.key
        return _as_json(keys)

    async def receive(self, request: Request) -> Response:
        upload = self._named(request)
        if not upload.is_awaited:
            raise HTTPException(409, "That file is not expected.")
        upload.stage = "uploading"
        try:
            if not await self._save(request, upload):
                self._library.refuse(upload, _TOO_LARGE)
            elif upload.key in self._library.uploads:
                self._library.start(upload, upload.options)
                return Response(status_code=204)
        except ClientDisconnect:
            upload.stage = "lost"
        except OSError as error:
            self._library.refuse(upload, f"it cannot be stored ({error.strerror}): make room, and add it again")
        upload.path.unlink(missing_ok=True)
        return Response(status_code=204)

    async def _save(self, request: Request, upload: Upload) -> bool:
        """Returns whether the body kept to the limit."""
        upload.path.parent.mkdir(exist_ok=True)
        with upload.path.open("xb") as file:
            async for piece in request.stream():
                self._library.hear_from(upload.page)
                if file.tell() + len(piece) > MOST_UPLOAD_BYTES:
                    return False
                file.write(piece)
        return True

    async def example(self, request: Request) -> Response:
        options = choices.from_json(await _field(request, "options", dict))
        data = files(__package__).joinpath(_EXAMPLE).read_bytes()
        (upload,) = self._library.expect([Chosen(_EXAMPLE, len(data))], options, _page_of(request))
        assert upload
        upload.path.parent.mkdir()
        upload.path.write_bytes(data)
        self._library.start(upload, options)
        return _as_json(upload.key)

    async def restore_again(self, request: Request) -> Response:
        options = choices.from_json(await _field(request, "options", dict))
        upload = self._named(request)
        if upload.run is None:
            raise HTTPException(409, "That file has not arrived.")
        self._library.start(upload, options)
        return Response(status_code=204)

    async def cancel(self, request: Request) -> Response:
        self._library.cancel(self._named(request))
        return Response(status_code=204)

    async def remove(self, request: Request) -> Response:
        self._library.remove([str(key) for key in await _field(request, "keys", list)])
        return Response(status_code=204)

    async def undo(self, request: Request) -> Response:
        self._library.undo_removal()
        return Response(status_code=204)

    async def download(self, request: Request) -> Response:
        output = self._result(request).output
        return FileResponse(output, filename=PurePosixPath(self._named(request).download_name).name)

    async def player(self, request: Request) -> Response:
        result = self._result(request)
        if result.versions is None:
            raise HTTPException(409, "That file was left as it was, so there is nothing to compare.")
        # Naming the result keeps a browser from playing an earlier one.
        address = f"/files/{self._named(request).key}/player/{{}}?token={self._token}&of={result.output.parent.name}"
        remarks = {
            "before": BEFORE_REMARK,
            "after": "what the download holds",
            "removed": removed_remark(result.versions.removed_raised_db),
        }
        versions = [
            Version(one, address.format(f"{one}.wav"), address.format(f"{one}.png"), remarks[one]) for one in VERSIONS
        ]
        return HTMLResponse(player_html(versions, "after", result.versions.seconds, result.versions.rate))

    async def player_file(self, request: Request) -> Response:
        name = next((name for name in _PLAYER_FILES if name == request.path_params["name"]), None)
        if name is None or self._result(request).versions is None:
            raise HTTPException(404)
        if open_range := re.fullmatch(r"bytes=(\d{1,15})-", request.headers.get("range", "")):
            first = int(open_range[1])
            MutableHeaders(raw=request.scope["headers"])["range"] = f"bytes={first}-{first + _BYTES_PER_RANGE - 1}"
        return FileResponse(self._result(request).output.with_name(name))

    async def everything(self, request: Request) -> Response:
        uploads = self._library.uploads
        members = {upload.download_name: upload.result.output for upload in uploads.values() if upload.result}
        archive = await run_in_threadpool(_zipped, members, self._library.folder)
        name = "restored.zip" if len(members) == len(uploads) else f"restored-{len(members)}-of-{len(uploads)}.zip"
        headers = {"Content-Disposition": f'attachment; filename="{name}"'}
        return StreamingResponse(_pieces(archive), media_type="application/zip", headers=headers)

    def _named(self, request: Request) -> Upload:
        upload = self._library.uploads.get(request.path_params["key"])
        if upload is None:
            raise HTTPException(404, "That file is gone.")
        return upload

    def _result(self, request: Request) -> Result:
        result = self._named(request).result
        if result is None:
            raise HTTPException(409, "That file has no result.")
        return result


def _page_of(request: Request) -> str:
    return request.query_params.get("page", "")


async def _field(request: Request, name: str, kind: type) -> Any:
    """Of the request's body, a JSON object."""
    try:
        value = (await request.json())[name]
    except (ValueError, RecursionError, LookupError, TypeError):
        value = None
    if not isinstance(value, kind):
        raise ParameterError(f"the request lacks its {name}")
    return value


def _as_chosen(file: dict[str, Any]) -> Chosen:
    return Chosen(file["name"][-_LONGEST_NAME:], file["size"], str(file.get("modified")))


def _is_wanted(name: str) -> bool:
    """Of a folder's files, only audio is taken."""
    path = PurePosixPath(name)
    is_hidden = any(part.startswith(".") and part != ".." for part in path.parts)
    return "/" not in name or (not is_hidden and path.suffix.lower() in formats.AUDIO_SUFFIXES)


def _zipped(members: dict[str, Path], folder: Path) -> IO[bytes]:
    archive = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115 (``_pieces`` closes it)
    with zipfile.ZipFile(archive, "w") as zipped:
        for name, path in members.items():
            # It may have been removed meanwhile.
            if path.exists():
                zipped.write(path, name)
    archive.seek(0)
    return archive


def _pieces(file: IO[bytes]) -> Iterator[bytes]:
    with file:
        while piece := file.read(2**20):
            yield piece
