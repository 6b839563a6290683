"""The network's operations in plain torch, for any device."""

from speechdq.training.operations import Operations
from speechdq.training.portable import bands, cell_step, per_band, snippets

PORTABLE = Operations(
    band_powers=bands.band_powers,
    with_band_gains=bands.with_band_gains,
    harmonics=bands.harmonics,
    per_band=per_band.per_band,
    find_lags=snippets.find_lags,
    cut_snippets=snippets.cut_snippets,
    consult_cells=cell_step.consult_cells,
)
