import http.client
import io
import json
import re
import signal
import socket
import time
import zipfile
from pathlib import Path
from urllib.parse import parse_qs, urlencode, urlsplit

import numpy as np
import pytest
import soundfile
import soxr

import speechdq
from tests.helpers import COARSE, RATE, ffmpeg, read_by, snr, speech


def ask(server, method, path, body=None, headers=None, **query):
    """The status, the body and the headers of the answer."""
    address = urlsplit(server.address)
    connection = http.client.HTTPConnection(address.netloc, timeout=100)
    query = {"token": parse_qs(address.query)["token"][0]} | query
    connection.request(method, f"{path}?{urlencode(query)}", body, headers or {})
    answer = connection.getresponse()
    return answer.status, answer.read(), answer.headers


def post(server, path, **body):
    return ask(server, "POST", path, json.dumps(body))


def upload(server, name, data, **options):
    status, body, _ = post(server, "/files", files=[{"name": name, "size": len(data)}], options=options)
    assert status == 200, body
    (key,) = json.loads(body)
    assert ask(server, "PUT", f"/files/{key}", data)[0] == 204
    return key


def settled(server):
    while True:
        files = json.loads(ask(server, "GET", "/state")[1])["files"]
        if not any(file["under_way"] for file in files):
            return files
        time.sleep(0.1)


def sound_at(server, path):
    return soundfile.read(io.BytesIO(ask(server, "GET", path)[1]))[0]


def as_wav(samples):
    stream = io.BytesIO()
    soundfile.write(stream, samples, RATE, format="WAV")
    return stream.getvalue()


def test_only_its_own_page_gets_an_answer(server):
    own = urlsplit(server.address)
    assert own.hostname == "127.0.0.1"
    for path in ("/", "/app.js", "/state", "/all.zip"):
        assert ask(server, "GET", path)[0] == 200
        assert {ask(server, "GET", path, token=token)[0] for token in ("", "wrong", "é")} == {403}
    assert ask(server, "GET", "/", headers={"Host": f"elsewhere.test:{own.port}"})[0] == 403
    for origin in ("http://elsewhere.test", "null", "http://127.0.0.1:1"):
        assert ask(server, "POST", "/example", headers={"Origin": origin})[0] == 403
    assert settled(server) == []
    assert ask(server, "POST", "/example", '{"options": {}}', headers={"Origin": f"http://{own.netloc}"})[0] == 200
    assert "default-src 'self'" in ask(server, "GET", "/")[2]["Content-Security-Policy"]


def test_a_batch_with_a_refusal_and_awkward_names(server, tmp_path):
    names = ["../../up.wav", "broken.wav", "/abs/a.wav", "abs\\A.flac"]
    keys = [upload(server, name, b"no audio" if name == "broken.wav" else COARSE.read_bytes()) for name in names]
    files = settled(server)
    assert [file["name"] for file in files] == names
    assert [file["status"] for file in files] == ["restored", "refused", "restored", "restored"]
    assert "4-bit uniform" in files[0]["findings"][0]
    assert "not a known audio format" in files[1]["trouble"]
    assert str(server.temporary) not in json.dumps(files)

    speechdq.restore_file(COARSE, tmp_path / "expected.wav")
    download = ask(server, "GET", f"/files/{keys[0]}/download")[1]
    np.testing.assert_allclose(
        soundfile.read(io.BytesIO(download))[0], soundfile.read(tmp_path / "expected.wav")[0], atol=2**-15
    )
    archive = zipfile.ZipFile(io.BytesIO(ask(server, "GET", "/all.zip")[1]))
    assert archive.namelist() == ["up.dq.wav", "abs/a.dq.wav", "abs/A.flac.dq.wav"]
    assert archive.read("up.dq.wav") == download

    assert ask(server, "GET", f"/files/{keys[1]}/download")[0] == 409
    for path in (
        f"/files/{keys[0]}/player/result.wav",
        f"/files/{keys[0]}/player/..%2Finput.wav",
        "/files/../download",
    ):
        assert ask(server, "GET", path)[0] == 404


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_job_can_be_cancelled_and_nothing_is_left_on_exit(server, how):
    long = as_wav(np.tile(soundfile.read(COARSE)[0], 150))
    key = upload(server, "long.wav", long)
    upload(server, "short.wav", COARSE.read_bytes())
    assert ask(server, "POST", f"/files/{key}/cancel")[0] == 204
    assert [file["status"] for file in settled(server)] == ["cancelled", "restored"]
    (folder,) = server.temporary.glob("speechdq-*")
    assert folder.stat().st_mode & 0o777 == 0o700
    assert post(server, f"/files/{key}/restore", options={})[0] == 204
    assert server.stop(how) == 130
    assert not folder.exists()


@pytest.mark.parametrize("options", [{}, {"format": "mp3", "output_rate": 44100, "loudness": -23}])
def test_after_is_the_download_and_before_is_as_loud(server, in_empty_folder, options):
    key = upload(server, "a.wav", as_wav(speechdq.quantize(speech(), 2)), **options)
    (file,) = settled(server)
    assert file["facts"] == "Mono, 3.0 s long, 16,000 samples a second. WAV, 16-bit."
    before, after, removed = (
        sound_at(server, f"/files/{key}/player/{one}.wav") for one in ("before", "after", "removed")
    )
    Path("download").write_bytes(ask(server, "GET", f"/files/{key}/download")[1])
    download = soxr.resample(read_by("ffmpeg", "download")[:, 0], options.get("output_rate", RATE), RATE)
    assert snr(download[: len(after)], after) > 50
    assert before.std() == pytest.approx(after.std(), rel=0.03)
    assert removed.std() > 0.2 * after.std()


def test_a_faint_removal_is_raised_and_says_by_how_much(server):
    levels = speechdq.quantize(speech(), 8)
    key = upload(server, "a.wav", as_wav(levels))
    settled(server)
    raised_db = int(re.search(rb"raised by (\d+) dB", ask(server, "GET", f"/files/{key}/player")[1])[1])
    removed = sound_at(server, f"/files/{key}/player/removed.wav")
    assert raised_db > 10
    assert snr(10 ** (raised_db / 20) * (levels - speechdq.dequantize(levels, RATE)), removed) > 30


def test_a_video_comes_back_as_a_video(server, in_empty_folder):
    ffmpeg("-f", "lavfi", "-i", "testsrc=size=64x48:duration=2", "-i", COARSE, "-c:v", "mpeg4", "-c:a", "copy", "a.avi")
    key = upload(server, "a.avi", Path("a.avi").read_bytes())
    settled(server)
    _, body, headers = ask(server, "GET", f"/files/{key}/download")
    assert "a.dq.avi" in headers["Content-Disposition"]
    Path("b.avi").write_bytes(body)
    assert len({ffmpeg("-i", name, "-an", "-f", "md5", "-") for name in ("a.avi", "b.avi")}) == 1


def test_what_is_too_large_or_makes_no_sense_is_refused_and_not_kept(server):
    assert post(server, "/files", files=[{"name": "a.wav", "size": 3 * 10**9}], options={})[1] == b"[null]"
    assert "2 GB" in settled(server)[0]["trouble"]
    for options in ([], {"model": "a.npz"}, {"strength": 2}, {"rate": "fast"}, {"declip": 1}, {"read_as": []}):
        assert post(server, "/files", files=[], options=options)[0] == 400
    for body in ("[", "[]", '{"options": {}, "files": [1]}'):
        assert ask(server, "POST", "/files", body)[0] == 400
    assert not list(server.temporary.glob("speechdq-*/*"))


def test_a_port_that_is_taken_is_named(cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        result = cli("app", "--no-browser", "--port", taken.getsockname()[1])
    assert (result.code, "use --port 0" in result.err) == (2, True)
