"""The thesis's Tables 6.4 and 6.5: HOUDINI beside HiGHS, on one core, on problems whose optimum is known.

They have the sizes of its instances from the L1-Testset, but Gaussian matrices. HiGHS is stopped after --highs-seconds.
"""

from functools import partial

import numpy as np
from common import arguments, report, timed
from problems import highs_optimum, planted_instance

from speechdq.solvers import houdini

# Rows, columns, and nonzeros. The last are the sparser of the thesis's two instances of each size.
SIZES = (
    (512, 1024, 34),
    (512, 1536, 14),
    (512, 2048, 20),
    (512, 4096, 10),
    (1024, 2048, 27),
    (1024, 3072, 18),
    (1024, 4096, 26),
    (1024, 8192, 9),
)


def compare(options, sizes, certificate, seed):
    A, b, delta, x, y = planted_instance(*sizes, certificate, seed)
    seconds, result = timed(partial(houdini, A, b, delta))
    highs_seconds, optimum = timed(partial(highs_optimum, A, b - delta, b + delta, seconds=options.highs_seconds))
    is_stopped = highs_seconds >= options.highs_seconds
    found = [result.objective] if is_stopped else [result.objective, optimum]
    if result.status != "optimal" or not np.allclose(found, np.abs(x).sum(), rtol=1e-6, atol=0):
        raise SystemExit(f"{sizes}, {certificate}: {result.status} at {found}, but the optimum is {np.abs(x).sum()}")
    return {
        "size": f"{sizes[0]} x {sizes[1]}",
        "nonzeros": sizes[2],
        "certificate": certificate or "",
        "delta": delta,
        "active": np.count_nonzero(y) if delta else len(b),
        "pivots": result.iterations,
        "houdini_s": seconds,
        "highs_s": highs_seconds,
        "highs_stopped": is_stopped,
    }


if __name__ == "__main__":
    options = arguments(__doc__, sizes=len(SIZES), highs_seconds=60.0)
    houdini(np.eye(2), [1, 2], 0.5)
    cases = [
        (sizes, kind, seed) for seed, sizes in enumerate(SIZES[: options.sizes]) for kind in ("dense", "sparse", None)
    ]
    report(options, "planted_optima", [compare(options, *case) for case in cases])
