"""Starting the server, and leaving nothing behind when it stops."""

import os
import secrets
import signal
import socket
import tempfile
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

import uvicorn

from speechdq.app.guard import Guard
from speechdq.app.library import Library
from speechdq.app.routes import make_app
from speechdq.errors import ParameterError
from speechdq.messages import Option

_THIS_COMPUTER = "127.0.0.1"
# An upload or a download may be under way.
_SECONDS_TO_FINISH_REQUESTS = 1


def serve(port: int, announce: Callable[[str], None]) -> None:
    """Serve until Ctrl-C. ``announce`` gets the address, once it can be opened."""
    token = secrets.token_urlsafe(24)
    with (
        _listening(port) as listener,
        tempfile.TemporaryDirectory(prefix="speechdq-", ignore_cleanup_errors=True) as folder,
        closing(Library(Path(folder))) as library,
    ):
        port = listener.getsockname()[1]
        config = uvicorn.Config(
            Guard(make_app(library, token), token, port),
            lifespan="off",
            ws="none",
            log_level="critical",
            proxy_headers=False,
            timeout_graceful_shutdown=_SECONDS_TO_FINISH_REQUESTS,
        )
        server = uvicorn.Server(config)
        # Closing the terminal must remove the uploads too.
        if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) == signal.SIG_DFL:
            signal.signal(signal.SIGHUP, lambda *_: signal.raise_signal(signal.SIGTERM))
        announce(f"http://{_THIS_COMPUTER}:{port}/?token={token}")
        server.run([listener])


def _listening(port: int) -> socket.socket:
    try:
        return socket.create_server((_THIS_COMPUTER, port))
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else error
        raise ParameterError(
            f"cannot listen on port {port} ({reason}): use ", Option("port", 0), ", which picks a free one"
        ) from None
