"""Quantizing a file, a block at a time."""

import warnings
from pathlib import Path

import numpy as np

from speechdq._support.reblocking import block_length
from speechdq.adpcm.coders import coder_for, quantizing
from speechdq.audio.output import OutputSpec, bits_needed
from speechdq.audio.output_containers import container_for
from speechdq.audio.source import Source
from speechdq.audio.writing import open_sink
from speechdq.evaluation.simulation import count_overload, overload_notice
from speechdq.quantization.laws import LAWS
from speechdq.quantization.quantizer import Quantizer

# Just under full scale, since a sample at full scale counts as overload.
_NORMALIZED_PEAK = 1 - 2.0**-24


def quantize_recording(source: Source, output: Path, law: str, bits: int, *, normalize: bool) -> float:
    """Write the recording's levels as PCM, and return the gain that was applied first."""
    length = block_length(source.channels)
    coder = coder_for(law, bits)
    levels_of = quantizing(law, bits, source.channels)
    gain = _normalizing_gain(source, length) if normalize else 1.0
    spec = OutputSpec(
        rate=source.rate,
        channels=source.channels,
        bits=bits_needed(coder.finest_step) if law in LAWS and isinstance(coder, Quantizer) else 16,
        frames=source.counted_frames(),
        metadata=source.metadata,
    )
    overloaded = 0
    with open_sink(output, spec, container_for(output)) as write:
        for block in source.blocks(length):
            scaled = gain * block
            overloaded += count_overload(scaled)
            write(levels_of(scaled))
    if overloaded:
        warnings.warn(overload_notice(overloaded), stacklevel=2)
    return gain


def _normalizing_gain(source: Source, length: int) -> float:
    peak = max(np.abs(block).max() for block in source.blocks(length))
    if peak == 0:
        return 1.0
    return float(_NORMALIZED_PEAK / peak)
