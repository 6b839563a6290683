"""The thesis's MAP extension (6.25), solved to convergence."""

import warnings
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from speechdq._support.validation import check_integer, check_number
from speechdq.errors import ParameterError, SpeechdqWarning
from speechdq.methods.cp import MAX_ITERATIONS
from speechdq.methods.framing import FramedMethod
from speechdq.methods.priors import Prior, SpeechPrior
from speechdq.quantization.cells import Cells

# The ADMM step moves a typical coefficient by this share of the quantization noise.
_STEP_SHARE = 0.2
# Solutions that only serve to estimate weights may be this much rougher than the last one.
_DRAFT_SLACK = 4


@dataclass(frozen=True, kw_only=True)
class Map(FramedMethod):
    """The most probable signal within the cells, under a prior.

    Attributes:
        frame, hop: in samples at 16 kHz; at other rates they keep their duration. By default, the hop is a
            quarter of the frame.
        window: ``rectangular`` averages overlapping frames plainly; ``hann`` trusts the middle of each more.
        prior: a ``Prior``; subclass it for one of your own.
        tolerance: a frame is done when ADMM's residual is this share of its quantization noise.
        iterations: the most ADMM iterations for one solve; reaching them gives a warning.

    Raises:
        ParameterError: if an option is out of range.

    Example:
        >>> import speechdq
        >>> tone = 0.8 * np.sin(0.1 * np.arange(4000))
        >>> levels = speechdq.quantize(tone, bits=4)
        >>> restored = speechdq.dequantize(levels, 16000, bits=4, method=Map(prior=SpeechPrior(ridge=1.0)))
        >>> bool(np.any(restored != levels) and np.abs(restored - levels).max() <= 1 / 16)
        True
    """

    name: ClassVar[str] = "map"
    window: str = "hann"
    prior: Prior = field(default_factory=SpeechPrior)
    tolerance: float = 0.01
    iterations: int = 2000

    samples_per_batch: ClassVar[int] = 49_152

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("tolerance", self.tolerance, 0, 1)
        check_integer("iterations", self.iterations, 1, MAX_ITERATIONS)
        if not isinstance(self.prior, Prior):
            raise ParameterError(f"prior is {self.prior!r}: pass an instance of speechdq.methods.Prior")

    def restore_frames(self, frames: Cells) -> np.ndarray:
        from scipy import fft

        from speechdq.solvers.frames.admm import Admm, BoxedQuadratic

        prior = self.prior
        closed = frames.closed()
        centre, variance = prior.centres(closed)
        centre = _checked("centres", centre, frames, signed=True)
        variance = _checked("centres", variance, frames, signed=True)
        if frames.nominal_width is not None:
            centre = np.where(frames.is_open | frames.is_fixed, closed.level, centre)
        # The geometric mean, which a few wide cells do not sway.
        noise = np.exp(np.log(variance).mean(axis=1, keepdims=True) / 2)

        def weights_for(estimate: np.ndarray) -> np.ndarray:
            return _checked("weights", prior.weights(fft.dct(estimate, norm="ortho"), noise), frames)

        weights = weights_for(centre)
        tolerances = self.tolerance * noise[:, 0]
        steps = _STEP_SHARE * noise[:, 0] / np.maximum(weights.mean(axis=1), 1e-9)
        stiffness = _checked("variances", float(prior.centring) / variance, frames)
        lower, upper = frames.bounds()
        solver = Admm(BoxedQuadratic(centre, stiffness, lower, upper), steps)
        for _ in range(prior.reweightings):
            solver.solve(prior.shrink, weights, _DRAFT_SLACK * tolerances, self.iterations)
            weights = weights_for(solver.x)
        unconverged = solver.solve(prior.shrink, weights, tolerances, self.iterations)
        if unconverged:
            message = f"some frames had not converged after {self.iterations} iterations: raise iterations or tolerance"
            warnings.warn(message, SpeechdqWarning, stacklevel=1)
        return solver.x


def _checked(name: str, values: np.ndarray, frames: Cells, *, signed: bool = False) -> np.ndarray:
    try:
        full = np.broadcast_to(np.asarray(values, frames.level.dtype), frames.level.shape)
    except ValueError:
        raise ParameterError(f"the prior's {name} do not fit the frames: return shape {frames.level.shape}") from None
    if not (np.isfinite(full).all() and (signed or full.min() >= 0)):
        raise ParameterError(f"the prior's {name} are negative or not finite: return finite values of at least 0")
    return full
