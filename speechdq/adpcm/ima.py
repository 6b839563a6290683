"""IMA (DVI) ADPCM, after the IMA's "Recommended Practices for Enhancing Digital Audio Compatibility" (1992).

The prediction is the last sample. A code is a sign and a magnitude m, which at 4 bits says that the
difference was from m to m + 1 quarters of the step.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

import numpy as np

from speechdq._support.jit import inlined, kernel, subroutine
from speechdq.adpcm.cell_table import (
    FULL_SCALE,
    as_integers,
    cells_in,
    new_table,
    store_cell,
    store_fixed,
    store_silence,
)
from speechdq.adpcm.codec import BlockCodec, Codec, Decode, Decoded, Misfit
from speechdq.adpcm.misfits import Drift, false_offset
from speechdq.adpcm.packing import interleaved_codes, padded_blocks, unpack
from speechdq.quantization.cells import Cells

STEPS = np.array([
    7, 8, 9, 10, 11, 12, 13, 14, 16, 17, 19, 21, 23, 25, 28, 31, 34, 37, 41, 45, 50, 55, 60, 66, 73, 80, 88, 97, 107,
    118, 130, 143, 157, 173, 190, 209, 230, 253, 279, 307, 337, 371, 408, 449, 494, 544, 598, 658, 724, 796, 876, 963,
    1060, 1166, 1282, 1411, 1552, 1707, 1878, 2066, 2272, 2499, 2749, 3024, 3327, 3660, 4026, 4428, 4871, 5358, 5894,
    6484, 7132, 7845, 8630, 9493, 10442, 11487, 12635, 13899, 15289, 16818, 18500, 20350, 22385, 24623, 27086, 29794,
    32767,
])  # fmt: skip
# How the larger half of the magnitudes raise the step's index. The smaller half lower it by one.
_RISES = {2: [2], 3: [1, 2], 4: [2, 4, 6, 8], 5: [1, 2, 4, 6, 8, 10, 13, 16]}
# With more bits the outermost cell is narrower, so the same overshoot is more of its widths.
_OVERSHOOT_WIDTHS = {2: 2.0, 3: 4.0, 4: 6.0, 5: 7.0}
# In WAV, the channels take turns of this many bytes. Each one's first turn is its header.
_TURN_BYTES = 4
_PACKET_BYTES = 34
_PACKET_FRAMES = 64
# A QuickTime header is one word: the top of a sample, and the step's index in these low bits.
_INDEX_MASK = 127
# A decoder's state, and a block's header, are arrays of these two.
_SAMPLE, _INDEX = range(2)
_OFFSET_ROUNDS = 4


class Rules(NamedTuple):
    """The arithmetic of one member of the family.

    Attributes:
        moves: for each magnitude, what it adds to the step's index.
        overshoot: how far the signal may well lie beyond the outermost cell, in its widths.
        unit: the 16-bit units in one of the codec's own.
        multiplies: whether a difference is one rounded product, as in ffmpeg's WAV and sox's VOX files,
            and not the specification's sum of halved steps. The two drift apart.
    """

    bits: int
    steps: np.ndarray
    moves: np.ndarray
    overshoot: float
    unit: int
    multiplies: bool


def rules(bits: int = 4, *, multiplies: bool = False) -> Rules:
    moves = np.array([-1] * len(_RISES[bits]) + _RISES[bits])
    return Rules(bits, STEPS, moves, _OVERSHOOT_WIDTHS[bits], unit=1, multiplies=multiplies)


@dataclass(frozen=True, kw_only=True)
class ImaWav(BlockCodec):
    """Blocks that start with an exact sample and a step for each channel; the channels take turns of four bytes."""

    law: ClassVar[str] = "ima"
    title: ClassVar[str] = "IMA"
    multiplies: bool = False

    def frames_in_block(self, byte_count: int) -> int:
        round_bytes = _TURN_BYTES * self.channels
        if byte_count < round_bytes:
            return 0
        rounds, rest = divmod(byte_count - round_bytes, round_bytes)
        # In a round that is cut short, a frame is whole only if the last channel has it.
        last_channels_rest = max(0, rest - (round_bytes - _TURN_BYTES))
        code_bytes = _TURN_BYTES * rounds + last_channels_rest
        return 1 + 8 * code_bytes // self.bits

    def dialects(self, opening: bytes = b"") -> list[Codec]:
        return [self, replace(self, multiplies=not self.multiplies)]

    def in_dialect(self, name: str) -> list[Codec]:
        return [replace(self, multiplies=name == "ffmpeg")]

    def decoder(self) -> Decode:
        return self._decode

    def _decode(self, data: bytes) -> Decoded:
        blocks = padded_blocks(data, self.block_align)
        blocks = np.pad(blocks, ((0, 0), (0, -self.block_align % (_TURN_BYTES * self.channels))))
        turns = blocks.reshape(len(blocks), -1, self.channels, _TURN_BYTES)
        channels = [self._cells(turns[:, :, channel])[: self.frames_in(len(data))] for channel in range(self.channels)]
        is_damaged = (turns[:, 0, :, 2] >= len(STEPS)).any(axis=1)
        return Decoded(channels, int(is_damaged.sum()))

    def _cells(self, turns: np.ndarray) -> Cells:
        """From one channel's bytes, shaped (blocks, turns, bytes)."""
        frames = self.frames_in(self.block_align)
        samples = turns[:, 0, :2].copy().view("<i2")
        headers = np.column_stack([samples, turns[:, 0, 2]]).astype(np.int64)
        codes = unpack(turns[:, 1:].reshape(len(turns), -1), self.bits, low_first=True)
        codes = np.ascontiguousarray(codes[:, : frames - 1])
        table = new_table(len(turns) * frames)
        arithmetic = rules(self.bits, multiplies=self.multiplies)
        _decode_blocks(codes, headers, True, _new_state(), arithmetic, table)
        return cells_in(table)


@dataclass(frozen=True, kw_only=True)
class ImaQuickTime(Codec):
    """Apple's ``ima4``: packets of 64 codes, one for each channel in turn, after nine bits of the last sample."""

    law: ClassVar[str] = "ima"
    title: ClassVar[str] = "IMA"

    @property
    def block_bytes(self) -> int:
        return _PACKET_BYTES * self.channels

    def frames_in(self, byte_count: int) -> int:
        blocks, rest = divmod(byte_count, self.block_bytes)
        missing_codes = 2 * (self.block_bytes - rest)
        return _PACKET_FRAMES * blocks + max(0, _PACKET_FRAMES - missing_codes)

    def decoder(self) -> Decode:
        states = [_new_state() for _ in range(self.channels)]

        def decode(data: bytes) -> Decoded:
            packets = padded_blocks(data, self.block_bytes).reshape(-1, self.channels, _PACKET_BYTES)
            frames = self.frames_in(len(data))
            channels = [self._cells(packets[:, channel], state)[:frames] for channel, state in enumerate(states)]
            is_damaged = ((packets[:, :, 1] & _INDEX_MASK) >= len(STEPS)).any(axis=1)
            return Decoded(channels, int(is_damaged.sum()))

        return decode

    @staticmethod
    def _cells(packets: np.ndarray, state: np.ndarray) -> Cells:
        words = packets[:, :2].copy().view(">i2").astype(np.int64)
        headers = np.hstack([words & ~_INDEX_MASK, words & _INDEX_MASK])
        codes = unpack(packets[:, 2:], 4, low_first=True)
        table = new_table(len(packets) * _PACKET_FRAMES)
        _decode_blocks(codes, headers, False, state, rules(), table)
        return cells_in(table)


@dataclass(frozen=True, kw_only=True)
class ImaStream(Codec):
    """Bare codes, from a state of silence. With no block to reset it, drift adds up."""

    law: ClassVar[str] = "ima"
    title: ClassVar[str] = "IMA"
    # Odds of 20 to 1. A drift that cannot beat them is too small to matter.
    head_start: ClassVar[float] = 3.0
    multiplies: bool = False
    # Dialogic and sox put a byte's first code in its high nibble, and many games in the low one.
    low_first: bool = False
    # For each channel, in the codec's own units. None is silence.
    first_samples: tuple[int, ...] | None = None

    @property
    def block_bytes(self) -> int:
        return self.channels

    def rules(self) -> Rules:
        return rules(self.bits, multiplies=self.multiplies)

    def dialects(self, opening: bytes = b"") -> list[Codec]:
        return [*self._in_both_orders(self.multiplies), *self._in_both_orders(not self.multiplies)]

    def in_dialect(self, name: str) -> list[Codec]:
        return self._in_both_orders(multiplies=name != "standard")

    def handicap_beside(self, favourite: Codec) -> float:
        """The order and the arithmetic each count for themselves."""
        differences = [getattr(self, name) != getattr(favourite, name) for name in ("low_first", "multiplies")]
        return self.head_start * sum(differences)

    def _in_both_orders(self, multiplies: bool) -> list[Codec]:
        return [replace(self, multiplies=multiplies, low_first=order) for order in (self.low_first, not self.low_first)]

    def plain(self) -> Codec:
        return replace(self, first_samples=None)

    def settled(self, opening: bytes) -> Codec:
        """A stream that has lost its start begins at some other sample, and would stay off by that for good."""
        codec = self.plain()
        first_samples = np.zeros(self.channels)
        # A decoder that is off runs into full scale, which hides a part of the offset from each round.
        for _ in range(_OFFSET_ROUNDS):
            offsets = np.array([false_offset(cells.level) for cells in codec.decoder()(opening).channels])
            if not offsets.any():
                break
            first_samples = (first_samples - offsets).clip(-0.999, 0.999)
            codec = replace(self, first_samples=tuple(int(one * 2**15 / self.rules().unit) for one in first_samples))
        return codec

    def scorer(self) -> Misfit:
        drift = Drift()
        return lambda cells, byte_count: drift(cells.level)

    def decoder(self) -> Decode:
        states = [_new_state() for _ in range(self.channels)]
        for state, sample in zip(states, self.first_samples or (), strict=False):
            state[_SAMPLE] = sample

        def decode(data: bytes) -> Decoded:
            rows = interleaved_codes(data, self.bits, self.channels, low_first=self.low_first)
            return Decoded([decode_stream(row, self.rules(), state) for row, state in zip(rows, states, strict=True)])

        return decode

    def round_trip(self, signal: np.ndarray) -> Cells:
        """The cells of a signal that is coded so."""
        return self.round_trips()(signal)

    def round_trips(self) -> Callable[[np.ndarray], Cells]:
        """The same for a signal that comes in blocks."""
        state = _new_state()
        return lambda block: decode_stream(encode(block, self.rules(), state), self.rules(), state)


def encode(signal: np.ndarray, arithmetic: Rules, state: np.ndarray | None = None) -> np.ndarray:
    """The codes of a signal, as one stream that starts from a decoder's state, or from silence."""
    codes = np.empty(len(signal), np.uint8)
    _encode(as_integers(signal), _new_state() if state is None else state, arithmetic, codes)
    return codes


def decode_stream(codes: np.ndarray, arithmetic: Rules, state: np.ndarray | None = None) -> Cells:
    """``state`` holds the last sample and the step's index, and is updated."""
    if state is None:
        state = _new_state()
    table = new_table(len(codes))
    # The stream is one block, whose header repeats the state.
    _decode_blocks(codes[None], state[None].copy(), False, state, arithmetic, table)
    return cells_in(table)


def _new_state() -> np.ndarray:
    return np.zeros(2, np.int64)


@inlined
def _halved_steps(magnitude: int, step: int, bits: int) -> int:
    """The step, its half, its quarter and so on, each rounded down: the sum of those that the magnitude's bits pick."""
    total = 0
    for place in range(bits - 1):
        digit = (magnitude >> (bits - 2 - place)) & 1
        total += digit * (step >> place)
    return total


@inlined
def difference_size(magnitude: int, step: int, rules: Rules) -> int:
    """How far a code of this magnitude moves the decoder's sample."""
    if rules.multiplies:
        return ((2 * magnitude + 1) * step) >> (rules.bits - 1)
    return _halved_steps(magnitude, step, rules.bits) + (step >> (rules.bits - 1))


@inlined
def advance(sample: int, index: int, code: int, rules: Rules) -> tuple[int, int]:
    """The decoder's next sample and step index."""
    magnitude = code & (len(rules.moves) - 1)
    size = difference_size(magnitude, rules.steps[index], rules)
    is_positive = code == magnitude
    sample += size if is_positive else -size
    limit = FULL_SCALE // rules.unit
    next_sample = min(max(sample, -limit), limit - 1)
    next_index = min(max(index + rules.moves[magnitude], 0), len(rules.steps) - 1)
    return next_sample, next_index


@inlined
def nearest_code(wanted: int, sample: int, index: int, rules: Rules) -> int:
    """``wanted`` is in 16-bit units."""
    difference = wanted - sample * rules.unit
    magnitude = (abs(difference) << (rules.bits - 2)) // (rules.steps[index] * rules.unit)
    sign_bit = len(rules.moves) if difference < 0 else 0
    return sign_bit + min(magnitude, len(rules.moves) - 1)


@kernel
def _encode(samples: np.ndarray, state: np.ndarray, rules: Rules, codes: np.ndarray) -> None:
    sample = state[_SAMPLE]
    index = state[_INDEX]
    for i in range(len(samples)):
        code = nearest_code(samples[i], sample, index, rules)
        codes[i] = code
        sample, index = advance(sample, index, code, rules)


@kernel
def _decode_blocks(
    codes: np.ndarray, headers: np.ndarray, exact_headers: bool, state: np.ndarray, rules: Rules, table: np.ndarray
) -> None:
    """Changes the state, and fills ``table``. Each row of ``codes`` has a header; an exact one is the first sample."""
    header_frames = 1 if exact_headers else 0
    length = header_frames + codes.shape[1]
    for block in range(len(codes)):
        sample = headers[block, _SAMPLE]
        index = headers[block, _INDEX]
        start = block * length
        if index >= len(rules.steps):
            store_silence(table, start, length)
            continue
        if exact_headers:
            cell_width = rules.steps[index] / (1 << (rules.bits - 2))
            store_fixed(table, start, sample, cell_width)
        # A header that only repeats the top of the running state must not cost its low bits.
        repeats_state = index == state[_INDEX] and abs(sample - state[_SAMPLE]) <= _INDEX_MASK
        if exact_headers or not repeats_state:
            state[_SAMPLE] = sample
            state[_INDEX] = index
        _decode(codes[block], state, rules, table, start + header_frames)


@subroutine
def _decode(codes: np.ndarray, state: np.ndarray, rules: Rules, table: np.ndarray, start: int) -> None:
    sample = state[_SAMPLE]
    index = state[_INDEX]
    for i in range(len(codes)):
        code = int(np.int64(codes[i]))
        next_sample, next_index = advance(sample, index, code, rules)
        store_step(table, start + i, sample * rules.unit, next_sample * rules.unit, index, code, rules)
        sample = next_sample
        index = next_index
    state[_SAMPLE] = sample
    state[_INDEX] = index


@inlined
def store_step(table: np.ndarray, place: int, before: int, after: int, index: int, code: int, rules: Rules) -> None:
    """Store the cell of a code that took the decoder from one sample to the next. Both are in 16-bit units."""
    largest = len(rules.moves) - 1
    magnitude = code & largest
    step = rules.steps[index]
    # Encoders either divide by the step or subtract its halves, and the cell allows for both.
    if rules.multiplies:
        least = (magnitude * step * rules.unit) >> (rules.bits - 2)
    else:
        least = _halved_steps(magnitude, step, rules.bits) * rules.unit
    beyond = -((-(magnitude + 1) * step * rules.unit) >> (rules.bits - 2))  # Rounded up.
    # The encoder's input was rounded to an integer.
    sign = 1 if code == magnitude else -1
    near = before + sign * (least - 0.5)
    far = before + sign * (beyond - 0.5)
    open_side = sign if magnitude == largest else 0
    store_cell(table, place, after, min(near, far), max(near, far), open_side, rules.overshoot)
