import os
import signal
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
import soundfile

from tests.helpers import COARSE, RATE, interruptible, need

QUIET = ["--disable-quic", "--disable-background-networking", "--disable-component-update", "--disable-sync"]


@dataclass
class Server:
    process: subprocess.Popen
    address: str
    temporary: Path

    def stop(self, how=signal.SIGINT):
        self.process.send_signal(how)
        return self.process.wait(timeout=100)


@contextmanager
def running_server(temporary):
    """The real command, on a free port of this computer, with a temporary folder of its own."""
    command = [sys.executable, "-m", "speechdq", "app", "--port", "0", "--no-browser"]
    with interruptible(
        command, stdout=subprocess.PIPE, text=True, env=os.environ | {"TMPDIR": str(temporary)}
    ) as process:
        try:
            yield Server(process, process.stdout.readline().split()[-1], temporary)
        finally:
            process.kill()


@pytest.fixture
def server(tmp_path_factory):
    with running_server(tmp_path_factory.mktemp("server")) as server:
        yield server


@pytest.fixture(scope="module")
def shared_server(tmp_path_factory):
    with running_server(tmp_path_factory.mktemp("server")) as server:
        yield server


@pytest.fixture
def long_file(in_empty_folder):
    soundfile.write("long.wav", np.tile(soundfile.read(COARSE)[0], 300), RATE)
    return "long.wav"


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api", reason="needs the [dev] extra")
    # The first restoration may have to compile.
    playwright.expect.set_options(timeout=60_000)
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=need("chromium"), args=QUIET)


@pytest.fixture
def page(browser, shared_server, in_empty_folder):
    """The app in Chromium, with no files. Any error of its script, and any request to elsewhere, fails the test."""
    complaints = []
    with browser.new_context() as context:
        page = context.new_page()
        page.on("pageerror", complaints.append)
        page.on(
            "request",
            lambda one: one.url.startswith(("http://127.0.0.1:", "data:", "about:")) or complaints.append(one.url),
        )
        page.goto(shared_server.address)
        page.evaluate("poll().then(state => post('/remove', {keys: state.files.map(file => file.key)}))")
        page.evaluate("post('/files', {files: [], options: {}}).then(poll)")
        yield page
    assert not complaints
