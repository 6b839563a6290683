"""The command as a process: pipes, signals, limits and imports."""

import os
import shlex
import shutil
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
import soundfile

import speechdq
from tests.helpers import CLIP, RATE, ROOT, ffmpeg, interruptible, need, sox, speech

COMMAND = [sys.executable, "-m", "speechdq"]
COARSE = ROOT / "data" / "austen-0890-4bit.wav"
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses bash, resource limits and /proc")


def shell(line, folder):
    line = line.replace("speechdq ", shlex.join(COMMAND) + " ")
    return subprocess.run(
        ["bash", "-o", "pipefail", "-c", line], cwd=folder, capture_output=True, text=True, timeout=200
    )


def test_a_pipe_from_ffmpeg_to_sox_equals_decoding_the_file(tmp_path):
    source = f"{need('ffmpeg')} -v error -i {shlex.quote(str(CLIP))} -c:a pcm_u8"
    piped = f"{source} -f wav - | speechdq decode - -o - | {need('sox')} -t wav - piped.wav"
    result = shell(f"{piped} && {source} in.wav && speechdq decode in.wav", tmp_path)
    assert result.returncode == 0, result.stderr
    assert "WARN" not in result.stderr
    np.testing.assert_array_equal(soundfile.read(tmp_path / "piped.wav")[0], soundfile.read(tmp_path / "in.dq.wav")[0])


def test_a_headerless_pipe_answers_before_its_input_ends():
    data = sox(CLIP, "-r", 8000, "-t", "ul", "-")[:8000]
    levels = (
        np.frombuffer(subprocess.check_output(["sox", "-V1", "-t", "ul", "-", "-t", "s16", "-"], input=data), "<i2")
        / 32768
    )
    # The clip touches full scale once, which only a survey can tell from clipping.
    arguments = ["decode", "-", "--encoding", "mulaw", "--raw-output", "--no-declip"]
    with subprocess.Popen([*COMMAND, *arguments], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        watchdog = threading.Timer(120, process.kill)
        watchdog.start()
        process.stdin.write(data)
        process.stdin.flush()
        early = process.stdout.read(2 * (8000 - 1600))
        process.stdin.close()
        restored = np.frombuffer(early + process.stdout.read(), "<i2") / 32768
        watchdog.cancel()
    assert process.returncode == 0
    np.testing.assert_allclose(restored, speechdq.dequantize(levels, 8000), atol=1 / 32768)


def test_a_malformed_scheduler_address_gets_one_line(tmp_path):
    pytest.importorskip("distributed", reason="needs the [cluster] extra")
    result = shell(f"speechdq decode {shlex.quote(str(COARSE))} -o out.wav --scheduler typo://127.0.0.1", tmp_path)
    assert (result.returncode, result.stderr.count("\n")) == (2, 1), result.stderr


def test_a_closed_pipe_ends_quietly(tmp_path):
    result = shell(f"speechdq decode {shlex.quote(str(COARSE))} -o - | head -c 10 > /dev/null", tmp_path)
    assert (result.returncode, result.stderr) == (141, "")


def test_a_full_temporary_folder_does_not_cut_piped_input_short(tmp_path):
    # The limit falls inside the last write, which then succeeds in part.
    limit = COARSE.stat().st_size // 1024 - 1
    result = shell(f"cat {shlex.quote(str(COARSE))} | (ulimit -f {limit}; speechdq inspect -)", tmp_path)
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert "TMPDIR" in result.stderr


@pytest.mark.parametrize("line", ["- -o a.wav --overwrite < a.wav", "a.wav -o - >> a.wav"])
def test_a_redirected_input_is_never_overwritten(tmp_path, line):
    shutil.copy(COARSE, tmp_path / "a.wav")
    result = shell(f"speechdq decode {line}", tmp_path)
    assert (result.returncode, "never overwritten" in result.stderr) == (2, True)
    assert (tmp_path / "a.wav").read_bytes() == COARSE.read_bytes()


@pytest.mark.parametrize(
    ("name", "flags"), [("a.vox", ["--encoding", "vox"]), ("a.g726", ["--encoding", "g726", "--bits", "4"])]
)
def test_live_adpcm_equals_decoding_the_file(tmp_path, name, flags):
    if name == "a.vox":
        sox(CLIP, "-r", 8000, tmp_path / name, "gain", -3)
    else:
        ffmpeg("-i", CLIP, "-ar", 8000, "-f", "g726le", tmp_path / name)
    result = shell(
        f"speechdq decode {name} && cat {name} | speechdq decode - {shlex.join(flags)} -o live.wav", tmp_path
    )
    assert result.returncode == 0, result.stderr
    np.testing.assert_allclose(*(soundfile.read(tmp_path / one)[0] for one in ("live.wav", "a.dq.wav")), atol=1 / 32768)


def test_ctrl_c_finishes_a_live_stream_and_keeps_it(tmp_path):
    arguments = ["decode", "-", "--encoding", "mulaw", "-o", tmp_path / "out.wav"]
    with interruptible([*COMMAND, *arguments], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        try:
            # More than a pipe holds, so the write returns only once the stream is being read.
            process.stdin.write(data := 4 * sox(CLIP, "-r", 8000, "-t", "ul", "-"))
            process.stdin.flush()
            process.send_signal(signal.SIGINT)
            assert process.wait(timeout=100) == 130
        finally:
            process.kill()
    assert soundfile.info(tmp_path / "out.wav").frames == len(data) > 2**16


@pytest.mark.parametrize("suffix", ["wav", "flac"])
def test_a_full_disk_leaves_the_old_output_and_nothing_else(tmp_path, suffix):
    (tmp_path / f"out.{suffix}").write_text("old")
    result = shell(f"ulimit -f 40; speechdq decode {shlex.quote(str(COARSE))} -o out.{suffix} --overwrite", tmp_path)
    assert (result.returncode, result.stderr.count("\n")) == (2, 1), result.stderr
    assert "File too large" in result.stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def is_writing(process, folder):
    """Whether the process holds a nameless file in the folder."""
    try:
        links = [entry.path for entry in os.scandir(f"/proc/{process.pid}/fd")]
        return any(os.readlink(link).startswith(f"{folder}/") for link in links)
    except OSError:
        return False


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT, signal.SIGTERM])
def test_a_kill_leaves_no_partial_file(tmp_path, how):
    arguments = ["decode", COARSE, "-o", tmp_path / "out.wav", "--method", "houdini", "--frame", "1024", "--hop", "8"]
    with interruptible([*COMMAND, *arguments], stderr=subprocess.PIPE) as process:
        try:
            while process.poll() is None and not is_writing(process, tmp_path):
                time.sleep(0.05)
            time.sleep(1.5)
            process.send_signal(how)
            assert process.communicate(timeout=100)[1] == b""
        finally:
            process.kill()
    assert process.returncode == (-9 if how == signal.SIGKILL else 130)
    assert list(tmp_path.iterdir()) == []


def after_running(arguments, expression, prelude=""):
    script = (
        f"import sys\n{prelude}\nfrom speechdq.cli.app import run\nassert not run(sys.argv[1:])\nprint({expression})"
    )
    return subprocess.check_output([sys.executable, "-c", script, *map(str, arguments)], text=True).splitlines()[-1]


def test_memory_does_not_grow_with_length(tmp_path):
    peaks = []
    for repeats in (20, 120):
        soundfile.write(tmp_path / "long.wav", np.tile(speechdq.quantize(speech(), 4), repeats), RATE)
        arguments = ["decode", tmp_path / "long.wav", "--overwrite", "--method", "cp", "--iterations", 1, "-j", 1]
        peaks.append(int(after_running(arguments, "open('/proc/self/status').read().split('VmHWM:')[1].split()[0]")))
    # Holding the longer file once, as float64, would take 37 MB more.
    assert peaks[1] - peaks[0] < 20_000


def test_heavy_imports_are_lazy(tmp_path):
    loaded = after_running(["decode", COARSE, "-o", tmp_path / "out.wav"], "*sys.modules").split()
    assert not {"av", "matplotlib", "librosa", "torch", "pesq", "pystoi", "joblib", "speechdq.solvers"} & set(loaded)
    assert "numpy" not in after_running(["--help"], "*sys.modules").split()


def test_kernels_work_where_no_cache_can_be_written(tmp_path):
    nowhere = "from numba.core import caching; caching.CacheImpl._locator_classes = []"
    arguments = ["decode", COARSE, "-o", tmp_path / "out.wav", "--method", "cp"]
    assert after_running(arguments, "'numba' in sys.modules", nowhere) == "True"
    assert soundfile.info(tmp_path / "out.wav").frames == soundfile.info(COARSE).frames
