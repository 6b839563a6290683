"""A user's functions, named as ``module:function``. Only the name goes to a worker, which imports it itself."""

import os
import pkgutil
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, ClassVar

from speechdq.errors import ParameterError


@dataclass(frozen=True)
class Imported:
    """``folder`` is where the module may lie, if it is not installed."""

    contract: ClassVar[str]
    name: str
    folder: str = field(default_factory=os.getcwd)

    def __post_init__(self) -> None:
        self._function()

    def __call__(self, *arguments: Any) -> Any:
        function = self._function()
        try:
            return function(*arguments)
        except Exception as error:
            raise ParameterError(
                f"{self.name} failed ({type(error).__name__}: {error}): it must {self.contract}"
            ) from error

    def _function(self) -> Callable[..., Any]:
        if self.folder not in sys.path:
            sys.path.append(self.folder)
        try:
            function = pkgutil.resolve_name(self.name)
        except Exception as error:
            raise ParameterError(
                f"cannot import {self.name} ({type(error).__name__}: {error}): name a function as module:function, "
                "with the module in this folder or installed"
            ) from error
        if not callable(function):
            raise ParameterError(f"{self.name} is no function: name one as module:function")
        return function


class ImportedRestorer(Imported):
    contract = "take cells and a sample rate, and return the samples"


class ImportedCondition(Imported):
    contract = "take the clean samples, and return speechdq.Cells"


class ImportedMetric(Imported):
    contract = "take the clean and the restored samples, and return a number"
