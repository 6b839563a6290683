from functools import partial

import numpy as np
import pytest
import soxr

from tests.helpers import RATE, snr, speech

pytest.importorskip("torch", reason="needs the [train] extra")
histories = pytest.importorskip("speechdq.training.histories")
overloads = pytest.importorskip("speechdq.training.overloads")
lossy = pytest.importorskip("speechdq.training.lossy")
lost_grids = pytest.importorskip("speechdq.training.lost_grids")


def crop(rate):
    sound = soxr.resample(speech()[RATE : 2 * RATE], RATE, rate)
    return 0.7 * sound / np.abs(sound).max()


def draws(history, rate, count, /, **options):
    return [history(crop(rate), np.random.default_rng(seed), **options) for seed in range(count)]


@pytest.mark.parametrize("rate", [8000, 11025, 16000, 44100])
@pytest.mark.parametrize("codec", ["mp3", "aac", "vorbis", "opus"])
def test_coded_sound_lines_up_with_what_went_in(codec, rate):
    sound = crop(rate)
    poor, good = (lossy.coded(sound, rate, codec, bits=bits) for bits in (2, 6))
    assert snr(sound, good) > max(snr(sound, np.roll(good, shift)) for shift in (-2, 2))
    assert snr(sound, poor) < snr(sound, good)
    assert snr(sound, good) > 12


def test_the_level_of_hiss_is_misjudged_both_ways():
    # So quiet that the hiss outweighs the codec's own noise.
    quiet = 0.15 * crop(11025)
    errors_db = []
    for seed in range(60):
        clean, cells = lost_grids.hissing(quiet, np.random.default_rng(seed), rate=11025)
        stated_noise = np.mean(cells.width**2 / 12 + cells.dither_variance)
        errors_db.append(10 * np.log10(stated_noise / np.mean((cells.level - clean) ** 2)))
    assert min(errors_db) < -1 < 1 < max(errors_db)
    assert abs(np.median(errors_db)) < 1.5


@pytest.mark.parametrize("rate", [16000, 44100])
def test_blurred_clipping_opens_the_cells_of_most_clipped_samples(rate):
    for clean, cells in draws(overloads.blurred, rate, 8, rate=rate, clipped_share=0.05):
        assert cells.is_open[np.abs(clean) > 1.2].mean() > 0.8
        assert cells.is_fixed[np.abs(clean) < 0.3].mean() > 0.95


@pytest.mark.parametrize("rate", [16000, 44100])
def test_the_inverse_of_a_high_pass_gives_the_clipped_sound_back(rate, monkeypatch):
    monkeypatch.setattr(overloads, "_CORNER_ERROR", 0)
    examples = draws(overloads.behind_high_pass, rate, 9, rate=rate, clipped_share=0.05)
    open_shares = [cells.is_open[np.abs(clean) > 1.05].mean() for clean, cells in examples]
    fixed_snrs = [snr(clean[cells.is_fixed], cells.level[cells.is_fixed]) for clean, cells in examples]
    assert np.median(open_shares) > 0.9
    # The others were coded too, and keep the codec's noise.
    assert np.quantile(fixed_snrs, 0.75) > 30


def test_clipping_reaches_70_percent_of_the_samples():
    shares = [cells.is_open.mean() for _, cells in draws(histories.clipped, RATE, 100)]
    assert min(shares) < 0.02
    assert max(shares) > 0.7


@pytest.mark.parametrize("draw", [lambda rate, _: partial(lost_grids.hissing, rate=rate), overloads.draw_overload])
def test_silence_gives_usable_cells(draw):
    for seed in range(30):
        rng = np.random.default_rng(seed)
        clean, cells = draw(RATE, rng)(np.zeros(8000), rng)
        assert not clean.any()
        assert np.isfinite(cells.level).all()
        assert (cells.closed().width > 0).all()


def test_an_offset_that_a_codec_takes_out_leaves_no_rail_below_zero():
    for seed in range(60):
        rng = np.random.default_rng(seed)
        pause_with_offset = rng.normal(-0.1, 0.001, 4000)
        _, cells = overloads.blurred(pause_with_offset, rng, rate=8000, clipped_share=0.05)
        assert (cells.closed().width > 0).all()


def test_overload_leaves_every_sample_exact_or_open_and_half_of_it_is_heavy():
    rngs = [np.random.default_rng(seed) for seed in range(60)]
    examples = [overloads.draw_overload(RATE, rng)(crop(RATE), rng) for rng in rngs]
    assert all((cells.is_fixed | cells.is_open).all() and (cells.closed().width > 0).all() for _, cells in examples)
    assert 0.3 < np.mean([cells.is_open.mean() > 0.25 for _, cells in examples]) < 0.6


def test_a_straightened_curve_comes_near_its_target():
    examples = draws(overloads.saturated, RATE, 12, rate=RATE)
    # Exact clipping stands in where no curve shows.
    misfits = [np.std((clean - cells.level)[cells.is_fixed]) / np.std(clean) for clean, cells in examples]
    assert np.count_nonzero(misfits) >= 8
    assert np.median(misfits) < 0.1
