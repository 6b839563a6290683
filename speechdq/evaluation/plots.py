"""Pictures of signals and of sweeps. Figures are made without pyplot, so no display is needed."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import BinaryIO

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from scipy.signal import ShortTimeFFT

from speechdq.decoding.recordings import check_other_output
from speechdq.errors import ParameterError
from speechdq.evaluation.scores import LABELS
from speechdq.evaluation.summary import Summary
from speechdq.files import atomic_write
from speechdq.quantization.cells import Cells
from speechdq.quantization.quantizer import LAW_NAMES

COLOURS = {
    "clean": "#222222",
    "quantized": "#888888",
    "cp": "#0072b2",
    "map": "#009e73",
    "learned": "#d55e00",
    "houdini": "#cc79a7",
}
_SPARE_COLOURS = ("#e69f00", "#56b4e9", "#6a3d9a", "#8c564b", "#bcbd22")
_PICTURE_SUFFIXES = (".png", ".svg", ".pdf")
_SNIPPET_SECONDS = 0.016
_RANGE_DB = 80


def check_picture(path: Path, inputs: list[Path]) -> None:
    if path.suffix.lower() not in _PICTURE_SUFFIXES:
        raise ParameterError(f"cannot draw into {path}: end its name in {', '.join(_PICTURE_SUFFIXES)}")
    check_other_output(path, inputs)


def save(figure: Figure, path: Path) -> None:
    with atomic_write(path) as stream:
        render(figure, stream, path.suffix[1:].lower())


def render(figure: Figure, stream: BinaryIO, kind: str) -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(stream, format=kind, dpi=100)


def draw_cells(axes: Axes, cells: Cells, milliseconds: np.ndarray) -> None:
    axes.fill_between(milliseconds, cells.lower, cells.upper, step="mid", color="#dde3ea", label="cells")
    axes.set(xlabel="time (ms)", xlim=(milliseconds[0], max(milliseconds[-1], milliseconds[0] + 0.1)))


def draw_spectrogram(axes: Axes, signal: np.ndarray, rate: int, peak: float) -> AxesImage:
    """In dB below a sine wave of this peak, so that pictures of one recording share their scale."""
    frame = round(0.032 * rate)
    transform = ShortTimeFFT(np.hanning(frame), frame // 4, rate, scale_to="magnitude")
    power = transform.spectrogram(np.pad(signal, (0, max(0, frame - len(signal)))))
    decibels = 10 * np.log10(4 * power / max(peak, 1e-9) ** 2 + 1e-14)
    start, stop = transform.extent(max(len(signal), frame))[:2]
    image = axes.imshow(
        decibels,
        origin="lower",
        aspect="auto",
        cmap="magma",
        vmin=-10 - _RANGE_DB,
        vmax=-10,
        extent=(start, stop, 0, rate / 2000),
    )
    axes.set(xlabel="time (s)", ylabel="frequency (kHz)", xlim=(0, len(signal) / rate))
    return image


def before_and_after(cells: Cells, restored: np.ndarray, clean: np.ndarray | None, rate: int, title: str) -> Figure:
    """A snippet of waveform within its cells, and the spectrogram, before and after."""
    figure = Figure((11, 6.2), layout="constrained")
    figure.suptitle(title.encode(errors="replace").decode(), parse_math=False)
    waves, spectra = figure.subplots(2, 2, sharey="row", height_ratios=(2, 3))
    length = min(len(restored), round(_SNIPPET_SECONDS * rate))
    # A loud stretch shows the most cells, but the very loudest is often a click.
    energies = np.sum(restored[: len(restored) // length * length].reshape(-1, length) ** 2, axis=1)
    start = length * int(np.argsort(energies)[int(0.85 * len(energies))])
    span = slice(start, start + length)
    milliseconds, peak = np.arange(start, start + length) * 1000 / rate, float(np.abs(cells.level).max())
    for column, (name, signal) in enumerate((("quantized", cells.level), ("restored", restored))):
        draw_cells(waves[column], cells[span], milliseconds)
        if clean is not None:
            waves[column].plot(milliseconds, clean[span], color=COLOURS["clean"], linewidth=0.8, label="clean")
        style = "default" if column else "steps-mid"
        waves[column].plot(
            milliseconds, signal[span], color=COLOURS["learned" if column else "cp"], drawstyle=style, label=name
        )
        waves[column].set_title("after" if column else "before", loc="left")
        waves[column].legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False, borderaxespad=0)
        image = draw_spectrogram(spectra[column], signal, rate, peak)
    waves[0].set_ylabel("amplitude")
    spectra[1].set_ylabel("")
    figure.colorbar(image, ax=spectra, label="dB", pad=0.01)
    return figure


def colour_of(method: str, methods: Sequence[str]) -> str:
    others = [name for name in methods if name not in COLOURS]
    return COLOURS.get(method) or _SPARE_COLOURS[others.index(method) % len(_SPARE_COLOURS)]


def curves(summaries: Sequence[Summary], metrics: Sequence[str], title: str) -> Figure:
    """Each metric against the bits, with a column for each law, and 95 % intervals of the means."""
    laws, methods = (list(dict.fromkeys(getattr(row, name) for row in summaries)) for name in ("law", "method"))
    figure = Figure((max(7, 5 * len(laws)), 1 + 3 * len(metrics)), layout="constrained")
    figure.suptitle(f"{title}\nmeans with 95 % intervals", parse_math=False)
    grid = figure.subplots(len(metrics), len(laws), sharex=True, sharey="row", squeeze=False)
    for (row, column), axes in np.ndenumerate(grid):
        for method in methods:
            wanted = (laws[column], method, metrics[row])
            points = sorted(
                (s for s in summaries if (s.law, s.method, s.metric) == wanted and s.scored), key=lambda s: s.bits
            )
            values, margins = [point.mean for point in points], [point.margin or 0 for point in points]
            axes.errorbar(
                [point.bits for point in points],
                values,
                margins,
                marker="o",
                markersize=3,
                capsize=3,
                color=colour_of(method, methods),
                label=method,
            )
        axes.grid(alpha=0.3)
        axes.set_xticks(sorted({summary.bits for summary in summaries}))
        grid[0, column].set_title(LAW_NAMES[laws[column]])
        grid[-1, column].set_xlabel("bits")
        grid[row, 0].set_ylabel(LABELS[metrics[row]])
    grid[0, 0].legend()
    return figure
