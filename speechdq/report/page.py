"""One self-contained web page on which to judge a restoration by ear."""

import base64
import io
import re
from html import escape
from pathlib import Path
from string import Template

import numpy as np
import soundfile

from speechdq._support.files import STANDARD_STREAM, check_output
from speechdq.audio.formats import AUDIO_SUFFIXES
from speechdq.detection.overload.curve import Curve
from speechdq.errors import OutputError
from speechdq.evaluation.scores import LABELS, Scores, format_score, remarks_on
from speechdq.report.comparison import Comparison
from speechdq.report.levels import BEFORE_REMARK, removed_remark
from speechdq.report.player import LOWEST_PLAYABLE_HZ, Version, as_16_bits, asset, common_gain, player_html
from speechdq.report.spectrogram import Spectrogram

_REMARKS = {
    "before": BEFORE_REMARK,
    "clean": "The original recording.",
    "quantized": "Stored with few bits, and played as it is.",
    "cp": "The thesis's baseline: a few steps towards the sparsest spectrum that fits the stored values.",
    "houdini": "The thesis's exact method: the sparsest spectrum that fits the stored values.",
    "map": "The likeliest spectrum under a simple model of speech, with no training.",
    "learned": "The default: a small network, trained on speech, finds the likeliest sound that fits.",
}


def check_page(path: Path, inputs: list[Path]) -> None:
    """A page replaces an earlier page, but nothing else."""
    check_output(path, inputs)
    if path.suffix.lower() in AUDIO_SUFFIXES or path == STANDARD_STREAM:
        raise OutputError(f"{path} is no name for a web page: end it in .html")
    if path.exists() and path.suffix.lower() not in (".html", ".htm"):
        with path.open("rb") as existing:
            if not re.match(rb"<!doctype html|\Z", existing.read(16), re.IGNORECASE):
                raise OutputError(f"{path} exists and is not a web page: name another output")


def as_html(shown: Comparison) -> str:
    peak = max(float(np.abs(signal).max()) for signal in shown.versions.values())
    gain = common_gain(peak)
    seconds = len(shown.versions[shown.first]) / shown.rate
    facts = list(shown.facts)
    if shown.is_cut:
        facts.append(f"The first {seconds:.3g} s")
    # Less would round to no decibels.
    if gain < 0.99:
        facts.append(f"All versions are lowered by {-20 * np.log10(gain):.1f} dB, to hold the peaks")
    versions = []
    for label, signal in shown.versions.items():
        raised_db = shown.removed_raised_db if label.startswith("removed") else 0
        sound = _sound(gain * 10 ** (raised_db / 20) * signal, shown.rate)
        remark = _REMARKS.get(label, removed_remark(raised_db))
        versions.append(Version(label, sound, _picture(signal, shown.rate, peak), remark))
    return Template(asset("page.html")).substitute(
        title=_text(f"{shown.name}: {shown.description}"),
        facts="".join(f"<li>{_text(fact)}</li>" for fact in facts),
        player=player_html(versions, shown.first, seconds, shown.rate),
        player_css=asset("player.css"),
        player_js=asset("player.js"),
        curve=_curve(shown.curve) if shown.curve else "",
        scores=_table(shown.scores) if shown.scores else "",
    )


def _text(text: str) -> str:
    return escape(text.encode(errors="replace").decode())


def _sound(signal: np.ndarray, rate: int) -> str:
    if rate < LOWEST_PLAYABLE_HZ:
        import soxr

        signal = soxr.resample(signal, rate, LOWEST_PLAYABLE_HZ)
        rate = LOWEST_PLAYABLE_HZ
    stream = io.BytesIO()
    soundfile.write(stream, as_16_bits(signal), rate, format="WAV")
    return _data_url("audio/wav", stream.getvalue())


def _picture(signal: np.ndarray, rate: int, peak: float) -> str:
    return _data_url("image/png", Spectrogram.of(signal, rate).as_png(peak))


def _curve(curve: Curve) -> str:
    from speechdq.report.plots import curve_as_svg

    picture = _data_url("image/svg+xml", curve_as_svg(curve))
    words = f"The curve that held the peaks down, by {curve.compression_db:.1f} dB or more"
    return f'<h2>Saturation</h2><p>{words}.</p><img src="{picture}" alt="{words}" style="max-width: 100%">'


def _data_url(kind: str, data: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(data).decode()}"


def _table(scores: dict[str, Scores]) -> str:
    header = "".join(f'<th scope="col">{label}</th>' for label in ("method", *LABELS.values()))
    rows = ""
    for label, own in scores.items():
        cells = "".join(f"<td>{format_score(own, metric)}</td>" for metric in LABELS)
        rows += f'<tr><th scope="row">{escape(label)}</th>{cells}</tr>'
    remarks = "".join(f"<p>{escape(remark)}</p>" for remark in remarks_on(scores))
    table = f"<table><thead><tr>{header}</tr></thead><tbody>{rows}</tbody></table>"
    scrolling = f'<div class="scroll" tabindex="0" role="region" aria-label="Scores">{table}</div>'
    return f"<h2>Scores (higher is better)</h2>{scrolling}{remarks}"
