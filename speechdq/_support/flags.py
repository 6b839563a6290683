"""The library's messages name arguments; on the command line, those become flags."""

import re

# The arguments of the library's calls that are also flags of a command.
_OPTIONS = (
    "bits", "channels", "declip", "dehiss", "dehiss_level", "dialect", "dither", "encoding", "every", "frame", "hop",
    "iterations", "jobs", "law", "laws", "method", "methods", "metrics", "minutes", "model", "normalize", "output",
    "overwrite", "plot", "port", "rate", "raw_output", "read_as", "reference", "rule", "scheduler", "seconds",
    "seed", "source_rate", "start", "steps", "strength", "window",
)  # fmt: skip
_ARGUMENT = re.compile(rf"`(?P<name>{'|'.join(_OPTIONS)})(?:=(?P<value>[^`]+))?`")


def with_flags(message: str, *, prefix: str = "") -> str:
    """The message as the command line says it, with ``prefix`` before each flag.

    Example:
        >>> with_flags("use `read_as='u8'`, `declip=True` or `dither=False`, and leave `bits` out")
        'use --read-as u8, --declip or --no-dither, and leave --bits out'
    """
    return _ARGUMENT.sub(lambda argument: prefix + _as_flag(argument), message)


def _as_flag(argument: re.Match[str]) -> str:
    name = argument["name"].replace("_", "-")
    value = argument["value"]
    if value in (None, "True"):
        return f"--{name}"
    if value == "False":
        return f"--no-{name}"
    unquoted = value.strip("'")
    return f"--{name} {unquoted}"
