"""A stream gets what a file gets, wherever that needs no survey."""

from dataclasses import fields

import numpy as np
import pytest
import soxr

import speechdq
from speechdq.api.keywords import FileKeywords
from speechdq.decoding.options import FileOptions
from speechdq.quantization.g711 import g711
from tests.helpers import RATE, snr, speech, telephone

MU_LAW = g711("g711-mulaw")


def streamed(levels, **options):
    decoder = speechdq.StreamDecoder(8000, law="g711-mulaw", **options)
    return np.concatenate([*map(decoder.process, levels.reshape(-1, 160)), decoder.flush()])


def test_a_caller_who_is_too_loud_is_repaired_and_fits_full_scale():
    loud = 4 * telephone()
    levels = MU_LAW.quantize(loud)
    assert snr(loud, streamed(levels, keep_level=True)) > snr(loud, levels) + 6
    assert np.abs(streamed(levels)).max() <= 1
    assert snr(loud, streamed(levels, declip=False)) < snr(loud, levels) + 1


def test_the_output_rate_is_that_of_resampling_afterwards():
    levels = MU_LAW.quantize(telephone())
    assert snr(soxr.resample(streamed(levels), 8000, 16000), streamed(levels, output_rate=16000)) > 40


def test_what_follows_a_lost_packet_stays_in_time():
    packets = MU_LAW.quantize(telephone()).reshape(-1, 160)
    decoder = speechdq.StreamDecoder(8000, law="g711-mulaw")
    pieces = [decoder.lost(160) if number == 50 else decoder.process(packet) for number, packet in enumerate(packets)]
    output = np.concatenate([*pieces, decoder.flush()])
    assert not output[8000:8160].any()
    assert snr(telephone()[8160:], output[8160:]) > 35
    with pytest.raises(speechdq.ParameterError):
        decoder.lost(-1)


def test_type_checkers_know_every_option_by_its_own_type():
    options = {field.name: field.type for field in fields(FileOptions) if field.name != "houdini_start"}
    assert FileKeywords.__annotations__ == options


def test_a_caller_may_fill_the_same_buffer_again_and_again():
    blocks = speechdq.quantize(np.r_[np.zeros(3200), speech()[:12_800]], 4).reshape(-1, 160)
    buffer = np.empty(160)

    def reused(block):
        buffer[:] = block
        return buffer

    def streamed(prepared):
        decoder = speechdq.StreamDecoder(RATE, 4, strength=0.5)
        return np.concatenate([*(decoder.process(prepared(block)) for block in blocks), decoder.flush()])

    np.testing.assert_array_equal(streamed(reused), streamed(np.copy))
