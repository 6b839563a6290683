"""HOUDINI on every frame of a 4-bit recording, on one core, and beside HiGHS on the slowest frames."""

from functools import partial

import numpy as np
from common import arguments, cells_of, clips, report, timed
from problems import highs_optimum

from speechdq.solvers.homotopy.cosine import dct_dictionary
from speechdq.solvers.homotopy.interface import sparsest_within

if __name__ == "__main__":
    options, rows = arguments(__doc__, slowest=5), []
    clean, rate = clips(options)[0]
    for length in (256, 1024):
        frames = cells_of(np.lib.stride_tricks.sliding_window_view(clean, length)[:: length // 4], 4, "uniform")
        sparsest_within(np.ones(length), np.ones(length))
        bounds = list(zip(frames.lower, frames.upper, strict=True))
        seconds = np.array([timed(partial(sparsest_within, *one))[0] for one in bounds])
        order = np.argsort(-seconds)
        row = {"frame": length, "frames": len(bounds), "times_real_time": len(clean) / rate / seconds.sum()}
        row |= {
            "share_of_slowest_quarter": seconds[order[: len(order) // 4]].sum() / seconds.sum(),
            "slowest_s": seconds.max(),
        }
        leads = [
            timed(partial(highs_optimum, dct_dictionary(length), *bounds[one]))[0] / seconds[one]
            for one in order[: options.slowest * (length == 256)]
        ]
        rows.append(
            {**row, "least_lead_over_highs": min(leads, default=""), "most_lead_over_highs": max(leads, default="")}
        )
    report(options, "houdini_whole_file", rows)
