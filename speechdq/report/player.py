"""The player that the comparison page and the app share. Its look is in player.css, and its conduct in player.js."""

from collections.abc import Sequence
from html import escape
from importlib.resources import files
from typing import NamedTuple

import numpy as np

from speechdq.report.spectrogram import RANGE_DB

LOWEST_PLAYABLE_HZ = 8000
_MOST_TICKS = 6
_MOST_SECONDS_AS_SUCH = 180


class Version(NamedTuple):
    """``sound`` and ``picture`` are addresses. A remark follows the label above the picture."""

    label: str
    sound: str
    picture: str
    remark: str = ""


def played_channels(are_active: Sequence[bool]) -> list[int]:
    """A browser plays one channel or two. Of more, it gets the first that has something to restore."""
    if len(are_active) <= 2:
        return list(range(len(are_active)))
    return [int(np.argmax(are_active))]


def common_gain(peak: float) -> float:
    """One gain for all versions, so that restored peaks fit and the levels stay comparable."""
    return 1 / max(peak, 1)


def as_16_bits(signal: np.ndarray) -> np.ndarray:
    return np.round(signal * 32768).clip(-32768, 32767).astype(np.int16)


def asset(name: str) -> str:
    return files(__package__).joinpath(name).read_text("utf-8")


def player_html(versions: Sequence[Version], first: str, seconds: float, rate: int) -> str:
    """For ``attachPlayer``. Without a script, each version keeps the browser's own controls."""
    is_long = seconds > _MOST_SECONDS_AS_SUCH
    scales = _ticks("time", seconds / 60, "left", "min") if is_long else _ticks("time", seconds, "left", "s")
    scales += _ticks("pitch", rate / 2000, "bottom", "kHz")
    choices = ""
    figures = ""
    for number, version in enumerate(versions, 1):
        label = escape(version.label)
        remark = f' <span class="hint">{escape(version.remark)}</span>' if version.remark else ""
        checked = " checked" if version.label == first else ""
        choices += f'<label><input type="radio" name="version"{checked}><kbd>{number}</kbd> {label}</label>'
        figures += (
            f'<figure><figcaption>{label}{remark}</figcaption><audio controls preload="auto" aria-label="{label}" '
            f'src="{escape(version.sound)}"></audio><div class="picture"><img alt="Spectrogram: {label}" '
            f'src="{escape(version.picture)}" draggable="false">{scales}<div class="playhead"></div></div></figure>\n'
        )
    return f"""<div id="player" data-seconds="{seconds}">
<div id="controls" hidden>
<div id="switch" role="radiogroup" aria-label="Version to hear">{choices}</div>
<div><button id="play">Play</button><span id="clock"></span></div>
<input id="position" type="range" min="0" max="{seconds}" step="any" value="0" aria-label="Position">
</div>
<p class="hint">Switching keeps the position.
<span class="keys">Keys: 1 to {len(versions)} switch, space plays, the arrows skip a second, or with Shift ten.</span>
What was removed should sound like noise, and not like words.
The pictures share one scale, of {RANGE_DB} dB from black to yellow.</p>
{figures}</div>"""


def _ticks(kind: str, end: float, side: str, unit: str) -> str:
    """As text over the picture, which stays legible on a narrow screen."""
    round_steps = (digit * 10.0**power for power in range(-6, 9) for digit in (1, 2, 5))
    step = next(step for step in round_steps if end / step <= _MOST_TICKS)
    # Nearer to either end, a label would meet the other scale's, or leave the picture.
    values = [number * step for number in range(_MOST_TICKS) if 0.12 < number * step / end < 0.93]
    return "".join(f'<span class="{kind}" style="{side}:{value / end:.2%}">{value:g} {unit}</span>' for value in values)
