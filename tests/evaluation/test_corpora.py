import hashlib
import http.server
import threading
from functools import partial
from pathlib import Path

import pytest

from speechdq.evaluation import corpora
from tests.helpers import CLIP

QUICK = ("--laws", "uniform", "--bits", 4, "--methods", "cp", "--metrics", "snr", "--seconds", 0.5, "-j", 1)


@pytest.fixture
def server(in_empty_folder, monkeypatch):
    """On this computer, it serves one clip as the corpus ``music``."""
    music = corpora.CORPORA["music"]
    (folder := Path("served", music.repository, music.commit, music.folder)).mkdir(parents=True)
    (folder / "a.wav").write_bytes(CLIP.read_bytes())
    Path("registry.csv").write_text(f"path,sha256\nSounds/a.wav,{hashlib.sha256(CLIP.read_bytes()).hexdigest()}\n")
    handler = partial(http.server.SimpleHTTPRequestHandler, directory=Path("served").absolute())
    monkeypatch.setattr(handler.func, "log_message", lambda *_: None)
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        monkeypatch.setattr(corpora, "_ADDRESS", f"http://127.0.0.1:{server.server_port}/{{repository}}/{{commit}}/")
        monkeypatch.setattr(corpora, "_REGISTRY", Path("registry.csv"))
        monkeypatch.setenv("SPEECHDQ_CORPORA", "cache")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield folder
        server.shutdown()


def test_a_corpus_is_fetched_once_and_credited(cli, server):
    first = cli("evaluate", "music", *QUICK)
    assert (first.code, "SQAM" in first.err, "1 files" in first.out) == (0, True, True)
    (server / "a.wav").unlink()
    again = cli("evaluate", "MUSIC", *QUICK)
    assert (again.code, again.err) == (0, "")


@pytest.mark.parametrize("served", [None, b"something else"])
def test_one_line_says_what_to_fetch_and_where_to_put_it(cli, server, served):
    (server / "a.wav").write_bytes(served) if served else (server / "a.wav").unlink()
    result = cli("evaluate", "music", *QUICK)
    assert (result.code, result.err.count("\n"), list(Path("cache").rglob("*.wav"))) == (2, 1, [])
    assert "github.com/zawi01/audio_dequantization/tree/" in result.err
    Path(result.err.split()[-1], "a.wav").write_bytes(CLIP.read_bytes())
    assert cli("evaluate", "music", *QUICK).code == 0


def test_each_corpus_has_its_published_count_of_files():
    paths = corpora._REGISTRY.read_text().splitlines()
    counts = {name: sum(path.startswith(one.folder + "/") for path in paths) for name, one in corpora.CORPORA.items()}
    assert counts == {"ieee": 108, "ieee-all": 720, "librispeech": 26, "music": 3}
