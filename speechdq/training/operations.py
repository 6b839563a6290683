"""The operations that the network needs beside torch's own. There are two sets, which compute the same.

``compiled`` runs the kernels of inference, and so works on the CPU alone. ``portable`` is plain torch, for any device.
"""

from collections.abc import Callable
from typing import NamedTuple

from torch import Tensor


class Snippets(NamedTuple):
    """Those of a batch, as ``methods.learned.snippets`` describes them. They pass no gradient to their signals.

    Attributes:
        features: (batch, snippets, SNIPPET_FEATURES).
        weigh: from gains, (batch, snippets, GAINS), to the sum of each snippet's parts, (batch, snippets, 2 * bins).
    """

    features: Tensor
    weigh: Callable[[Tensor], Tensor]


class Operations(NamedTuple):
    """The functions of the same names in ``portable`` state their arguments."""

    band_powers: Callable[..., Tensor]
    with_band_gains: Callable[..., Tensor]
    harmonics: Callable[..., Tensor]
    per_band: Callable[..., Tensor]
    find_lags: Callable[..., Tensor]
    cut_snippets: Callable[..., Snippets]
    consult_cells: Callable[..., tuple[Tensor, Tensor]]
