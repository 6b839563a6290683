"""Pictures of signals. Figures are made without pyplot, so no display is needed."""

import io
import textwrap
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.image import AxesImage

from speechdq._support.figures import COLOURS
from speechdq._support.files import check_output
from speechdq.detection.overload.curve import Curve
from speechdq.errors import ParameterError
from speechdq.quantization.cells import Cells
from speechdq.report.spectrogram import RANGE_DB, TOP_DB, Spectrogram

_PICTURE_SUFFIXES = (".png", ".svg", ".pdf")
_SNIPPET_SECONDS = 0.016
_TITLE_CHARACTERS = 110


class _Column(NamedTuple):
    title: str
    signal: str
    colour: str
    style: str


_COLUMNS = (
    _Column("before", "quantized", COLOURS["cp"], "steps-mid"),
    _Column("after", "restored", COLOURS["learned"], "default"),
)


def check_picture(path: Path, inputs: list[Path]) -> None:
    if path.suffix.lower() not in _PICTURE_SUFFIXES:
        raise ParameterError(f"cannot draw into {path}: end its name in {', '.join(_PICTURE_SUFFIXES)}")
    check_output(path, inputs)


def draw_cells(axes: Axes, cells: Cells, milliseconds: np.ndarray) -> None:
    """Open cells are drawn paler, as far as their nominal width."""
    closed = cells.closed()
    lower = np.where(cells.is_fixed, cells.level, closed.lower)
    upper = np.where(cells.is_fixed, cells.level, closed.upper)
    label = "open" if cells.is_open.any() else None
    axes.fill_between(milliseconds, lower, upper, step="mid", color="#f6ecd9", linewidth=0, label=label)
    lower = np.where(cells.is_open, cells.level, lower)
    upper = np.where(cells.is_open, cells.level, upper)
    axes.fill_between(milliseconds, lower, upper, step="mid", color="#dde3ea", label="cells")
    axes.set(xlabel="time (ms)", xlim=(milliseconds[0], max(milliseconds[-1], milliseconds[0] + 0.1)))


def draw_spectrogram(axes: Axes, signal: np.ndarray, rate: int, peak: float) -> AxesImage:
    """In dB below a sine wave of this peak, so that pictures of one recording share their scale."""
    image = axes.imshow(
        Spectrogram.of(signal, rate).decibels(peak),
        cmap="magma",
        vmin=TOP_DB - RANGE_DB,
        vmax=TOP_DB,
        origin="lower",
        aspect="auto",
        extent=(0, len(signal) / rate, 0, rate / 2000),
    )
    axes.set(xlabel="time (s)", ylabel="frequency (kHz)")
    return image


def draw_curve(axes: Axes, curve: Curve) -> None:
    """As the recorder applied it."""
    low, high = curve.limits
    recorded = curve.recorded[(curve.recorded >= low) & (curve.recorded <= high)]
    axes.axline((0, 0), slope=1, color=COLOURS["clean"], linewidth=0.8, linestyle="--", label="no saturation")
    axes.plot(curve.straightened(recorded), recorded, color=COLOURS["learned"], label="found")
    axes.set(xlabel="amplitude as it was", ylabel="as it was recorded", box_aspect=1)
    axes.set_title(f"saturated by {curve.compression_db:.1f} dB", loc="left")
    axes.legend(frameon=False, loc="upper left")


def curve_as_svg(curve: Curve) -> bytes:
    figure = Figure((3.6, 3.6), layout="constrained")
    draw_curve(figure.subplots(), curve)
    picture = io.BytesIO()
    figure.savefig(picture, format="svg")
    return picture.getvalue()


def before_and_after(
    signals: dict[str, np.ndarray], rate: int, cells: Cells, times: np.ndarray, title: str, curve: Curve | None
) -> Figure:
    """A snippet of waveform within its cells, and the spectrogram, before and after; and any saturation's curve.

    Args:
        signals: ``quantized``, ``restored`` and perhaps ``clean``.
        times: of the cells, in seconds.
    """
    figure = Figure((14 if curve else 11, 6.2), layout="constrained")
    # matplotlib's own wrapping takes what lies between two dollar signs for a formula, whatever it is told.
    figure.suptitle(textwrap.fill(title.encode(errors="replace").decode(), _TITLE_CHARACTERS), parse_math=False)
    main: Figure | SubFigure = figure
    if curve:
        main, beside = np.ravel(np.array(figure.subfigures(1, 2, width_ratios=(11, 3))))
        draw_curve(beside.subplots(), curve)
    waves, spectra = main.subplots(2, 2, sharey="row", height_ratios=(2, 3))
    snippet = _loud_snippet(signals["restored"], rate)
    milliseconds = np.arange(snippet.start, snippet.stop) * 1000 / rate
    first_cell = min(np.searchsorted(times, snippet.start / rate), len(times) - 1)
    near = slice(first_cell, np.searchsorted(times, snippet.stop / rate) + 1)
    peak = float(np.abs(signals["quantized"]).max())

    for wave, spectrum, column in zip(waves, spectra, _COLUMNS, strict=True):
        signal = signals[column.signal]
        draw_cells(wave, cells[near], 1000 * times[near])
        if "clean" in signals:
            wave.plot(milliseconds, signals["clean"][snippet], color=COLOURS["clean"], linewidth=0.8, label="clean")
        wave.plot(milliseconds, signal[snippet], color=column.colour, drawstyle=column.style, label=column.signal)
        wave.set_title(column.title, loc="left")
        wave.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4, frameon=False, columnspacing=1, borderaxespad=0)
        image = draw_spectrogram(spectrum, signal, rate, peak)
    waves[0].set_ylabel("amplitude")
    spectra[1].set_ylabel("")
    main.colorbar(image, ax=spectra, label="dB", pad=0.01)
    return figure


def _loud_snippet(signal: np.ndarray, rate: int) -> slice:
    """A loud stretch shows the most cells, but the very loudest is often a click."""
    length = min(len(signal), round(_SNIPPET_SECONDS * rate))
    snippets = signal[: len(signal) - len(signal) % length].reshape(-1, length)
    by_loudness = np.argsort(np.sum(snippets**2, axis=1))
    start = length * int(by_loudness[int(0.85 * len(snippets))])
    return slice(start, start + length)
