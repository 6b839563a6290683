"""SNR gained by `speechdq decode` with no flags, by encoder and rate. Needs sox and ffmpeg."""

import contextlib
import io
import subprocess
import tempfile

import numpy as np
import soundfile
import soxr
from common import arguments, clips, report, snr

import speechdq
from speechdq.cli.app import run


def command(line):
    return lambda: subprocess.run(line.split(), check=True)


def by_soundfile(change, subtype):
    def write():
        clean, rate = soundfile.read("clean.wav")
        soundfile.write("in.wav", change(clean), rate, subtype)

    return write


FOUR_BITS = by_soundfile(lambda clean: speechdq.mid_riser(4).quantize(clean), "PCM_16")
# The name, the rate to resample to first if any, and the writer of in.wav from clean.wav.
WRITERS = (
    ("8 bits, sox -D", None, command("sox -V1 -D clean.wav -b 8 in.wav")),
    ("8 bits, sox (dithered)", None, command("sox -V1 -R clean.wav -b 8 in.wav")),
    ("8 bits, ffmpeg", None, command("ffmpeg -v error -y -i clean.wav -c:a pcm_u8 in.wav")),
    ("8 bits, soundfile", None, by_soundfile(np.asarray, "PCM_U8")),
    ("G.711 A-law, sox, 8 kHz", 8000, command("sox -V1 -R clean.wav -e a-law in.wav")),
    ("G.711 mu-law, ffmpeg, 8 kHz", 8000, command("ffmpeg -v error -y -i clean.wav -c:a pcm_mulaw in.wav")),
    *((f"4 bits, {rate} Hz", rate, FOUR_BITS) for rate in (8000, 16000, 44100)),
    ("4 bits, 18 dB below full scale", None, by_soundfile(lambda clean: speechdq.quantize(clean / 8, 4), "PCM_16")),
    ("12 bits", None, by_soundfile(lambda clean: speechdq.mid_riser(12).quantize(clean), "PCM_16")),
)


def gain(clean, rate, new_rate, write):
    resampled = soxr.resample(clean, rate, new_rate) if new_rate not in (None, rate) else clean
    soundfile.write(
        "clean.wav", np.round(32767 * resampled / np.abs(resampled).max()).astype(np.int16), new_rate or rate
    )
    write()
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()) as complaints:
        if run(["decode", "in.wav", "--overwrite", "-j", "1"]):
            raise SystemExit(complaints.getvalue())
    original, before, after = (soundfile.read(name)[0] for name in ("clean.wav", "in.wav", "in.dq.wav"))
    return snr(original, after) - snr(original, before)


if __name__ == "__main__":
    options, rows = arguments(__doc__), []
    recordings = clips(options)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for name, new_rate, write in WRITERS:
            gains = [gain(clean, rate, new_rate, write) for clean, rate in recordings]
            rows.append(
                {"input": name, "files": len(gains), "mean_gain_db": np.mean(gains), "least_gain_db": min(gains)}
            )
    report(options, "real_files", rows)
