"""The kernels that inference runs, with their gradients. On a CPU they are several times as fast as ``portable``.

Here, ``grad_x`` is the gradient of the loss with respect to ``x``.
"""

from speechdq.training.compiled import bands, cell_step, per_band, snippets
from speechdq.training.operations import Operations

COMPILED = Operations(
    band_powers=bands.BandPowers.apply,
    with_band_gains=bands.BandGains.apply,
    harmonics=bands.harmonics,
    per_band=per_band.PerBand.apply,
    find_lags=snippets.find_lags,
    cut_snippets=snippets.cut_snippets,
    consult_cells=cell_step.CellStep.apply,
)
