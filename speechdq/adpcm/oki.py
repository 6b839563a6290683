"""Dialogic (OKI) ADPCM, as in ``.vox`` files: IMA's ancestor, on 12-bit samples, with no header and no blocks."""

from dataclasses import dataclass
from typing import ClassVar

from speechdq.adpcm import ima


@dataclass(frozen=True, kw_only=True)
class Oki(ima.ImaStream):
    law: ClassVar[str] = "oki"
    title: ClassVar[str] = "OKI"

    def rules(self) -> ima.Rules:
        """Its 49 steps, from 16 to 1552, are a stretch of IMA's."""
        return super().rules()._replace(steps=ima.STEPS[8:57], unit=16)
