"""Sound after a real lossy codec: coded in memory, decoded, and lined up with what went in."""

import io
from typing import NamedTuple

import av
import numpy as np
import soundfile
import soxr

from speechdq.audio.containers.sound_track import encoded
from speechdq.training.chance import log_uniform, pick


class _Encoder(NamedTuple):
    """One of ffmpeg's. Its container must note the codec's delay, so that reading takes that out."""

    name: str
    container: str


CODEC_SHARES = {"mp3": 0.45, "aac": 0.2, "vorbis": 0.17, "opus": 0.18}
# Vorbis is libsndfile's, since PyAV's builds lack its reference encoder.
_ENCODERS = {"mp3": _Encoder("libmp3lame", "mp3"), "aac": _Encoder("aac", "mp4"), "opus": _Encoder("libopus", "ogg")}
# In bits for each sample. At 16 kHz these are 24 and 96 kbit/s.
_FEWEST_BITS = 1.5
_MOST_BITS = 6.0
# Above this rate speech has little to code, so the same bit rates serve.
_RICHEST_RATE = 22_050
# Up to that rate the whole band is coded, since the decoder takes hiss in a narrower one to a lower rate.
_BAND_SHARE = 0.95
# The MP3 encoder turns its input down by up to this much, which is no damage for a model to undo.
_LEAST_GAIN = 0.95
_TINY = 1e-12


def resampled(sound: np.ndarray, rate: float, new_rate: float, length: int | None = None) -> np.ndarray:
    """``length`` makes up for rounding, by cutting or by adding zeros."""
    changed = sound if rate == new_rate else soxr.resample(sound, rate, new_rate)
    if length is None:
        return changed
    return np.pad(changed[:length], (0, max(length - len(changed), 0)))


def in_band(sound: np.ndarray, rate: int, other_rate: float) -> np.ndarray:
    """What is left after resampling there and back. The rest is no damage that restoring could undo."""
    return resampled(resampled(sound, rate, other_rate), other_rate, rate, len(sound))


def coded_at_random(sound: np.ndarray, rate: int, rng: np.random.Generator) -> np.ndarray:
    """By any of the codecs, at any usual quality."""
    return coded(sound, rate, pick(CODEC_SHARES, rng), bits=log_uniform(_FEWEST_BITS, _MOST_BITS, rng))


def coded(sound: np.ndarray, rate: int, codec: str, *, bits: float) -> np.ndarray:
    """The sound, at its own rate, length and level, after a codec that had about so many bits for each sample."""
    if codec == "vorbis":
        decoded = _through_vorbis(sound, rate, bits)
    else:
        decoded = _through_ffmpeg(sound, rate, _ENCODERS[codec], bits)
    gain = (decoded @ sound + _TINY) / (sound @ sound + _TINY)
    return decoded / np.clip(gain, _LEAST_GAIN, 1)


def _through_ffmpeg(sound: np.ndarray, rate: int, encoder: _Encoder, bits: float) -> np.ndarray:
    codec_rate = min(allowed for allowed in av.Codec(encoder.name, "w").audio_rates or [rate] if allowed >= rate)
    bit_rate = round(bits * min(rate, _RICHEST_RATE))
    file = _coded_file(resampled(sound, rate, codec_rate), codec_rate, encoder, bit_rate)
    with av.open(file, "r") as container:
        frames = list(container.decode(audio=0))
    decoded = np.concatenate([frame.to_ndarray()[0] for frame in frames]).astype(np.float64)
    return resampled(decoded, frames[0].sample_rate, rate, len(sound))


def _coded_file(sound: np.ndarray, rate: int, encoder: _Encoder, bit_rate: int) -> io.BytesIO:
    frame = av.AudioFrame.from_ndarray(sound[None].astype(np.float32), format="flt", layout="mono")
    frame.sample_rate = rate
    frame.pts = 0
    keeps_its_band = rate <= _RICHEST_RATE and encoder.name != "libopus"
    options = {"cutoff": str(round(_BAND_SHARE * rate / 2))} if keeps_its_band else {}
    if encoder.name == "libmp3lame":
        # At a constant bit rate, some builds of LAME fail on one sound in a few hundred.
        options["abr"] = "1"
    file = io.BytesIO()
    with av.open(file, "w", format=encoder.container) as container:
        stream = container.add_stream(encoder.name, rate, options, layout="mono", bit_rate=bit_rate)
        container.mux(encoded(stream, frame))
        container.mux(encoded(stream, None))
    file.seek(0)
    return file


def _through_vorbis(sound: np.ndarray, rate: int, bits: float) -> np.ndarray:
    """Vorbis is told a quality and no bit rate. Its levels of compression span about the same range."""
    compression = float(np.interp(np.log(bits), np.log([_FEWEST_BITS, _MOST_BITS]), [0.95, 0.2]))
    file = io.BytesIO()
    soundfile.write(file, sound, rate, format="OGG", subtype="VORBIS", compression_level=compression)
    file.seek(0)
    return soundfile.read(file)[0]
