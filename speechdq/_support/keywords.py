"""Public calls whose keywords are fields of a record, so that an option is defined and explained once."""

import inspect
from collections.abc import Callable
from dataclasses import field, fields
from functools import wraps
from typing import Any, TypeVar, cast

Value = TypeVar("Value")
Function = TypeVar("Function", bound=Callable[..., Any])
_PLACEHOLDER = "    keywords: as their record explains them."


def keyword(default: Value, help: str) -> Value:
    """A field of a dataclass that ``with_keywords`` can offer."""
    return field(default=default, metadata={"help": help})


def with_keywords(typed: type, record: type) -> Callable[[Function], Function]:
    """For a function with ``**keywords: Unpack[typed]``, whose type stays as it is.

    It then refuses any other keyword, and ``help`` shows each with the record's default and explanation.
    """
    offered = [one for one in fields(record) if one.name in typed.__annotations__]
    explained = "\n".join(f"    {one.name}: {one.metadata['help']}" for one in offered)

    def decorated(function: Function) -> Function:
        signature = inspect.signature(function)
        own = [parameter for parameter in signature.parameters.values() if parameter.kind != parameter.VAR_KEYWORD]
        added = [
            inspect.Parameter(one.name, inspect.Parameter.KEYWORD_ONLY, default=one.default, annotation=one.type)
            for one in offered
        ]
        signature = signature.replace(parameters=own + added)

        @wraps(function)
        def call(*arguments: Any, **keywords: Any) -> Any:
            signature.bind(*arguments, **keywords)
            return function(*arguments, **keywords)

        call.__signature__ = signature  # type: ignore[attr-defined]
        call.__doc__ = (inspect.getdoc(function) or "").replace(_PLACEHOLDER, explained)
        return cast(Function, call)

    return decorated
