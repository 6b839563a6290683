"""The compiled operations against the portable ones, and both against their formulas."""

import numpy as np
import pytest
import soxr

import speechdq
from speechdq.detection.overload.piles import Rails
from speechdq.methods.learned.design import BANDS, MAX_DISTANCE, bins_in_band, hop_length, window
from speechdq.methods.learned.model import shipped_model
from speechdq.quantization.laws import uniform_grid
from tests.helpers import RATE, snr, speech

torch = pytest.importorskip("torch", reason="needs the [train] extra")
network = pytest.importorskip("speechdq.training.network")
COMPILED = pytest.importorskip("speechdq.training.compiled").COMPILED
PORTABLE = pytest.importorskip("speechdq.training.portable").PORTABLE


def assert_same_function(ours, plain, *shapes, tolerance=1e-4):
    """In value and in every gradient, against torch's own operations in double precision."""
    rng = np.random.default_rng(0)
    given = [torch.tensor(rng.standard_normal(shape), dtype=torch.float32, requires_grad=True) for shape in shapes]
    results = ours(*given), plain(*(tensor.double() for tensor in given))
    weights = torch.from_numpy(rng.standard_normal(results[0].shape))
    found, expected = ([result, *torch.autograd.grad((result * weights).sum(), given)] for result in results)
    for one, other in zip(found, expected, strict=True):
        np.testing.assert_allclose(one.detach(), other.detach(), atol=tolerance * other.abs().max().item())


@pytest.mark.parametrize(
    ("spread", "cell_scale", "dither_scale"),
    [(1, 1, 1), (0.1, 0.5, 0), (0.005, 0.5, 0), (0.05, 0.05, 0)],
    ids=["beliefs-near-cells", "some-far-outside", "very-far-outside", "far-outside-narrow-cells"],
)
@pytest.mark.parametrize("operations", [COMPILED, PORTABLE], ids=["compiled", "portable"])
def test_the_cell_step_and_its_gradient(operations, spread, cell_scale, dither_scale):
    rng = np.random.default_rng(1)
    hop = 16
    centre, half_width, dither = rng.uniform([-1, 0.2, 0], [1, 2, 0.1], (2, 3, hop, 3)).transpose(3, 0, 1, 2)
    geometry = torch.tensor(np.stack([centre, centre, cell_scale * half_width, dither_scale * dither], 2))
    rising = torch.tensor(window(hop)[:hop] ** 2)

    # Pulls and curvatures are scaled by the spread, so that none of the outputs hides the others' errors.
    def ours(means, log_spreads):
        pulls, sums = operations.consult_cells(geometry.float(), means / 2, spread * (log_spreads / 5).exp())
        return torch.cat([pulls * spread**2, sums[..., :2] * spread**2, sums[..., 2:]], dim=2)

    def plain(means, log_spreads):
        spreads = spread * (log_spreads / 5).exp()[..., None]
        sharpness = (torch.lerp(spreads[:, :-1], spreads[:, 1:], rising.double()) ** 2 + geometry[:, :, 3]).rsqrt()
        low, high = ((geometry[:, :, 1] + side * geometry[:, :, 2] - means / 2) * sharpness for side in (-1, 1))
        # A cell that is far from the belief is moved nearer, and the mean is moved back.
        excess = (low - MAX_DISTANCE).relu() - (-high - MAX_DISTANCE).relu()
        low, high = low - excess, high - excess
        mass = (2 * np.pi) ** 0.5 * (torch.special.ndtr(high) - torch.special.ndtr(low))
        at_low, at_high = (-(low**2) / 2).exp() / mass, (-(high**2) / 2).exp() / mass
        variance = 1 + low * at_low - high * at_high - (at_low - at_high) ** 2
        pulls = (at_low - at_high + excess) * sharpness
        curvature = (1 - variance) * sharpness**2
        sums = [(one * fade).mean(2) for one in (curvature * spread**2, variance) for fade in (rising, 1 - rising)]
        return torch.cat([pulls * spread**2, torch.stack(sums, 2)], dim=2)

    assert_same_function(ours, plain, (2, 3, hop), (2, 4), tolerance=2e-3)


@pytest.mark.parametrize(("channels", "hidden"), [(6, 18), (5, 16), (2, 3)])
def test_the_per_band_layer_and_its_gradient(channels, hidden):
    inputs = (2, 7, channels, BANDS), (2, 7, BANDS), (2, 7, 2 * BANDS)
    layers = (hidden, channels + 3, 3, 3), hidden, (channels, hidden, 1, 3), channels
    assert_same_function(COMPILED.per_band, PORTABLE.per_band, *inputs, *layers)


@pytest.mark.parametrize("hop", [128, 256, 706])
@pytest.mark.parametrize("operations", [COMPILED, PORTABLE], ids=["compiled", "portable"])
def test_the_bands_and_their_gradients(operations, hop):
    members = torch.tensor(np.repeat(np.eye(BANDS), bins_in_band(hop).astype(int), axis=0))

    def ours(frames, gains):
        return operations.band_powers(operations.with_band_gains(network.Spectrum.apply(frames), gains))

    def plain(frames, gains):
        return (torch.fft.rfft(frames, norm="ortho") * (gains @ members.T)).abs().square() @ members

    assert_same_function(ours, plain, (2, 3, 2 * hop), (2, 3, BANDS))


@pytest.mark.parametrize("rate", [8000, 11025, 16000, 22050, 32000, 44100, 48000])
def test_the_whole_network_gives_the_same_output_and_gradients_with_either_set(rate):
    hop = hop_length(rate)
    clean = soxr.resample(speech("0870")[RATE : 2 * RATE], RATE, rate)[: 30 * hop]
    clean *= 0.9 / np.abs(clean).max()
    cells = [
        speechdq.mid_riser(3).round_trip(clean),
        uniform_grid(1 / 128, dither=True).round_trip(clean),
        Rails(-0.3, 0.3, span=0.6).exact_cells(clean.clip(-0.3, 0.3)),
    ]
    observation = network.Observation.of(cells, hop)
    shipped = network.Network.of(shipped_model())

    def errors_and_gradient(operations):
        errors = shipped(observation, operations).estimate.flatten(1) - torch.from_numpy(clean)
        gradients = torch.autograd.grad(errors.square().sum(dim=1).log().sum(), list(shipped.parameters()))
        return errors.detach().numpy(), torch.cat([gradient.flatten() for gradient in gradients]).numpy()

    (errors, gradient), (portable_errors, portable_gradient) = map(errors_and_gradient, (COMPILED, PORTABLE))
    assert min(map(snr, errors, portable_errors)) > 50
    assert snr(gradient, portable_gradient) > 40
