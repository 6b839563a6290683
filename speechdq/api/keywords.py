"""Which options each public call takes, for type checkers. Their defaults and help are in ``decoding.options``."""

from typing import TypedDict

from speechdq._support.files import PathLike
from speechdq.methods.base import Method


class _SharedKeywords(TypedDict, total=False):
    rule: str | None
    dither: bool | None
    declip: bool | None
    strength: float


class ArrayKeywords(_SharedKeywords, total=False):
    source_rate: float | None
    dehiss: bool
    dehiss_level: float | None


class StreamKeywords(_SharedKeywords, total=False):
    encoding: str | None
    channels: int
    dialect: str | None
    output_rate: int | None


class LoadKeywords(ArrayKeywords, StreamKeywords, total=False):
    bits: int | None
    law: str | None
    method: str | Method
    model: PathLike | None
    frame: int | None
    hop: int | None
    window: str | None
    iterations: int | None
    rate: int | None
    read_as: str | None
    insist: bool
    jobs: int | None


class FileKeywords(LoadKeywords, total=False):
    format: str | None
    output_bits: int | None
    loudness: float | None
    drop_in: bool
    keep_level: bool
    raw_output: bool
    overwrite: bool
    reference: PathLike | None
    plot: PathLike | None
