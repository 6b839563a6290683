"""Calls that were saved with their packets' headers. The payloads as a plain file are what must come out."""

import struct
from pathlib import Path

import numpy as np
import pytest

import speechdq
from tests.helpers import CLIP, read_with_notices, snr, sox

pytestmark = pytest.mark.usefixtures("in_empty_folder")
CALLER = 0x1234ABCD
OTHER = 0x9E3779B9


def rtp(number, stamp, payload, kind=0, padding=0, sender=CALLER):
    header = struct.pack(">BBHII", 0x80 | (0x20 if padding else 0), kind, number % 2**16, stamp % 2**32, sender)
    return header + payload + (bytes(padding - 1) + bytes([padding]) if padding else b"")


@pytest.fixture
def call():
    """Its packets' payloads, and its samples."""
    data = sox("-D", CLIP, "-r", 8000, "-t", "ul", "-")[: 100 * 160]
    Path("plain.ul").write_bytes(data)
    return [data[start : start + 160] for start in range(0, len(data), 160)], read_with_notices("plain.ul")[0]


def test_rtp_goes_by_its_numbers_and_stamps(call):
    payloads, expected = call
    # Both counts wrap round.
    sent = [rtp(65_500 + n, 2**32 - 5000 + 160 * n, one, padding=4 * (n % 2)) for n, one in enumerate(payloads)]
    sent[30] = rtp(65_530, 2**32 - 200, bytes([5, 10, 0, 160]), kind=101)
    received = [rtp(65_499, 2**32 - 9000, b"\x40", kind=13), sent[1], sent[0], *sent[2:20], sent[19], *sent[20:40]]
    received += [*sent[45:60], *sent[61:70], sent[60], *sent[70:]]
    Path("in.rtp").write_bytes(b"".join(received))
    expected[30 * 160 : 31 * 160] = expected[40 * 160 : 45 * 160] = 0
    samples, notices = read_with_notices("in.rtp")
    np.testing.assert_array_equal(samples, expected)
    assert "no sound for 0.12 s, in 2 gap(s)" in notices


@pytest.mark.parametrize(
    ("leap", "last", "added"), [(8000, 99, 8000), (2**30, 99, 0), (80_000, 50, 0), (-(10**6), 99, 0)]
)
def test_a_pause_in_rtp_is_kept_and_a_wild_stamp_adds_nothing(call, leap, last, added):
    payloads, expected = call
    Path("in.rtp").write_bytes(
        b"".join(rtp(n, 160 * n + leap * (50 <= n <= last), one) for n, one in enumerate(payloads))
    )
    np.testing.assert_array_equal(read_with_notices("in.rtp")[0], np.insert(expected, 8000, np.zeros(added)))


def received(packets):
    Path("in.rtp").write_bytes(b"".join(packets))
    return read_with_notices("in.rtp")


def report(sender, about):
    """RTCP: a sender's report with one block, and its name."""
    block = struct.pack(">6I", about, 0, 70, 3, 0x81234567, 0x80)
    return (
        struct.pack(">BBHI20x", 0x81, 200, 12, sender)
        + block
        + struct.pack(">BBHI", 0x81, 202, 3, sender)
        + b"\1\4desk\0\0"
    )


@pytest.mark.parametrize("seed", range(12))
def test_a_call_is_whole_through_new_senders_new_counts_and_reports(call, seed):
    payloads, expected = call
    rng = np.random.default_rng(seed)
    changes = np.cumsum(rng.integers(4, 45, 2))
    sender, number, stamp = CALLER, int(rng.choice([0, 65_530])), 0
    packets = [report(sender, OTHER)] * (seed % 2)
    for place, payload in enumerate(payloads):
        if place in changes:
            number = int(rng.choice([0, rng.integers(2**16)]))
            if rng.random() < 0.5:
                sender, stamp = int(rng.integers(2**32)), int(rng.choice([0, stamp + 50_000, rng.integers(2**32)]))
        packets.append(rtp(number, stamp, payload, sender=sender))
        if rng.random() < 0.1:
            packets.append(report(*rng.permutation([sender, OTHER])))
        number, stamp = number + 1, stamp + 160
    samples, notices = received(packets)
    np.testing.assert_array_equal(samples, expected)
    assert notices == ""


def test_count_and_clock_that_both_start_anew(call):
    payloads, expected = call
    samples, _ = received(rtp(n % 90, 160 * (n % 90), one) for n, one in enumerate(payloads))
    np.testing.assert_array_equal(samples, expected)


def test_a_sender_that_comes_back_follows_the_one_between(call):
    payloads, expected = call
    packets = [rtp(n, 160 * n, one, sender=OTHER if 30 <= n < 70 else CALLER) for n, one in enumerate(payloads)]
    np.testing.assert_array_equal(received(packets)[0], expected)


def test_a_change_of_law_keeps_the_whole_call_and_is_restored():
    for law in ("ul", "al"):
        sox("-D", CLIP, "-r", 8000, f"plain.{law}")
    sox("-D", CLIP, "-r", 8000, "-b", 32, "-e", "float", "clean.wav")
    data = {0: Path("plain.ul").read_bytes(), 8: Path("plain.al").read_bytes()}
    kinds = [0] * 80 + [8] * 60
    samples, notices = received(rtp(n, 160 * n, data[kind][160 * n :][:160], kind) for n, kind in enumerate(kinds))
    expected = np.r_[read_with_notices("plain.ul")[0][:12_800], read_with_notices("plain.al")[0][12_800:22_400]]
    np.testing.assert_array_equal(samples, expected)
    assert notices == ""
    clean = read_with_notices("clean.wav")[0][:22_400]
    assert snr(clean, speechdq.load("in.rtp")[0]) > snr(clean, samples) + 0.5


def test_a_coding_that_cannot_be_read_keeps_its_length_at_the_end(call):
    payloads, expected = call
    samples, notices = received(
        rtp(n, 160 * n, one[:20], 18) if n >= 40 else rtp(n, 160 * n, one) for n, one in enumerate(payloads)
    )
    expected[40 * 160 :] = 0
    np.testing.assert_array_equal(samples, expected)
    assert "60 packet(s) in another coding" in notices


@pytest.mark.parametrize("turn", [1, 5])
def test_both_directions_are_refused_with_the_cause(cli, call, turn):
    payloads, _ = call
    directions = [[rtp(n, 160 * n, one, sender=sender) for n, one in enumerate(payloads)] for sender in (CALLER, OTHER)]
    Path("in.rtp").write_bytes(b"".join(b"".join(own[n : n + turn]) for n in range(0, 100, turn) for own in directions))
    result = cli("decode", "in.rtp")
    assert (result.code, "2 senders at once" in result.err) == (2, True)


def test_bytes_that_are_no_packet_are_mentioned(call):
    payloads, _ = call
    packets = [rtp(n, 160 * n, one) for n, one in enumerate(payloads)]
    assert "belong to no packet" in received([*packets[:50], bytes(5000), *packets[50:]])[1]
