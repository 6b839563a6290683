"""The thesis's Figure 6.8, and the same curves for all methods and for ADPCM.

The exact solution has the frame and the hop of the truncated one.
It takes most of the time; --exact 0 leaves it out.
"""

from common import arguments, sweep

from speechdq._support import figures
from speechdq.evaluation.sweep.curves import curves
from speechdq.evaluation.sweep.summary import summarise, write_summary
from speechdq.methods import Houdini

METRICS = ["pesq_wb", "snr", "stoi"]


def draw(options, name, rows, metrics, title):
    summaries, files = summarise(rows, metrics), len({row["file"] for row in rows})
    write_summary(options.out / f"{name}.csv", summaries)
    figures.save(curves(summaries, metrics, f"{title}; {files} file(s)"), options.out / f"{name}.png")
    print(options.out / f"{name}.png")


if __name__ == "__main__":
    options = arguments(__doc__, corpus="ieee", exact=1)
    exact = [Houdini(frame=1024)] if options.exact else []
    thesis = sweep(options, "curves", methods=["quantized", "cp", *exact], metrics=["pesq_raw", *METRICS])
    draw(options, "figure_6_8", thesis, ["pesq_raw"], "25 Chambolle-Pock iterations, frame 1024, hop 256")
    everything = sweep(options, "curves", methods=["quantized", *exact, "cp", "map", "learned"], metrics=METRICS)
    draw(options, "all_methods", everything, METRICS, "All methods")
    adpcm = sweep(options, "curves", laws=["ima", "g726"], metrics=METRICS[:2])
    draw(options, "adpcm", adpcm, METRICS[:2], "ADPCM")
