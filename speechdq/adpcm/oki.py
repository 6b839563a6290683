"""Dialogic (OKI) ADPCM, as in ``.vox`` files: IMA's ancestor, on 12-bit samples, with no header and no blocks."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from speechdq.adpcm import codec, ima
from speechdq.adpcm.codec import Codec, Decode, Decoded


def rules(*, multiplies: bool = False) -> ima.Rules:
    """Its 49 steps, from 16 to 1552, are a stretch of IMA's."""
    return ima.rules(multiplies=multiplies)._replace(steps=ima.STEPS[8:57], unit=16)


@dataclass(frozen=True, kw_only=True)
class Oki(Codec):
    law: ClassVar[str] = "oki"
    title: ClassVar[str] = "OKI"
    multiplies: bool = False

    @property
    def block_bytes(self) -> int:
        return self.channels

    def dialects(self) -> list[Codec]:
        return [replace(self, multiplies=multiplies) for multiplies in (False, True)]

    def decoder(self) -> Decode:
        states, arithmetic = np.zeros((self.channels, 2), np.int64), rules(multiplies=self.multiplies)

        def decode(data: bytes) -> Decoded:
            channels = zip(codec.interleaved_codes(data, self, low_first=False), states, strict=True)
            return Decoded([ima.decode_stream(codes, arithmetic, state) for codes, state in channels])

        return decode
