"""One self-contained web page on which to compare methods by ear."""

import base64
import io
from collections.abc import Callable, Mapping
from html import escape

import numpy as np
import soundfile
from matplotlib.figure import Figure

from speechdq.evaluation import plots
from speechdq.evaluation.scores import LABELS, Scores, format_score, remarks_on, score
from speechdq.evaluation.trial import Restorer, restore_with
from speechdq.quantization.quantizer import Quantizer

_STYLE = """
body { font: 16px/1.45 system-ui, sans-serif; max-width: 62rem; margin: 2rem auto; padding: 0 1rem; color: #1c2128 }
h1 { font-size: 1.4rem; overflow-wrap: anywhere } h2 { font-size: 1.1rem; margin: 1.6rem 0 .4rem }
.scroll { overflow-x: auto } table { border-collapse: collapse; width: 100% }
th, td { padding: .35rem .6rem; text-align: right; border-bottom: 1px solid #d8dee4 }
th:first-child { text-align: left } td { font-variant-numeric: tabular-nums } audio, img { display: block; width: 100% }
"""
# Starting one player pauses the other and takes over its position.
_SCRIPT = """
const players = [...document.querySelectorAll("audio")];
for (const player of players) player.addEventListener("play", () => {
  for (const other of players) if (other !== player && !other.paused) {
    other.pause();
    player.currentTime = other.currentTime;
  }
});
"""


def comparison_page(
    name: str,
    clean: np.ndarray,
    rate: int,
    quantizer: Quantizer,
    restorers: Mapping[str, Restorer],
    progress: Callable[[int, int], None],
) -> tuple[str, dict[str, Scores]]:
    """The page, and each method's scores."""
    levels, peak = quantizer.quantize(clean), float(np.abs(clean).max())
    sections, rows, scores = [_section("clean", clean, rate, peak)], [], {}
    for label, restorer in restorers.items():
        signal = restore_with(restorer, levels, quantizer, rate)
        scores[label] = score(clean, signal, rate)
        cells = "".join(f"<td>{format_score(scores[label], metric)}</td>" for metric in LABELS)
        rows.append(f'<tr><th scope="row">{escape(label)}</th>{cells}</tr>')
        sections.append(_section(label, signal, rate, peak))
        progress(len(rows), len(restorers))
    title = escape(f"{name.encode(errors='replace').decode()}: {quantizer}")
    header = "".join(f'<th scope="col">{label}</th>' for label in ("method", *LABELS.values()))
    remarks = "".join(f"<p>{escape(remark)}</p>" for remark in remarks_on(scores))
    page = f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title><link rel="icon" href="data:,"><style>{_STYLE}</style></head>
<body><h1>{title}</h1>
<p>Higher scores are better. Start a second player while one plays, and it takes over at the same moment.</p>
<div class="scroll"><table><thead><tr>{header}</tr></thead><tbody>{"".join(rows)}</tbody></table></div>
{remarks}{"".join(sections)}<script>{_SCRIPT}</script></body></html>
"""
    return page, scores


def _section(label: str, signal: np.ndarray, rate: int, peak: float) -> str:
    sound, picture = io.BytesIO(), io.BytesIO()
    soundfile.write(sound, np.round(signal * 32768).clip(-32768, 32767).astype(np.int16), rate, format="WAV")
    figure = Figure((10, 2.3), layout="constrained")
    figure.colorbar(plots.draw_spectrogram(figure.subplots(), signal, rate, peak), label="dB", pad=0.01)
    plots.render(figure, picture, "png")
    audio, image = (base64.b64encode(stream.getvalue()).decode() for stream in (sound, picture))
    return (
        f"<section><h2>{escape(label)}</h2>"
        f'<audio controls aria-label="{escape(label)}" src="data:audio/wav;base64,{audio}"></audio>'
        f'<img alt="Spectrogram: {escape(label)}" src="data:image/png;base64,{image}"></section>\n'
    )
