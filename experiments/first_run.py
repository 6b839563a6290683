"""The processor time of a command's first run, which compiles its inner loops, and of its second (POSIX)."""

import os
import resource
import subprocess
import sys
import tempfile

import numpy as np
from common import HERE, arguments, report

DATA = HERE.parent / "data"
COMMANDS = {
    "decode": ["decode", DATA / "austen-0890-4bit.wav", "-o", "out.wav", "--overwrite"],
    "compare, a quantized file": ["compare", DATA / "austen-0890-4bit.wav"],
    "compare, a clean file": ["compare", DATA / "clean" / "austen-0890.wav", "--bits", "4"],
}


def children_seconds():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def first_and_second(command):
    seconds = []
    with tempfile.TemporaryDirectory() as folder:
        empty_caches = os.environ | {"NUMBA_CACHE_DIR": folder, "MPLCONFIGDIR": folder}
        for _ in range(2):
            before = children_seconds()
            subprocess.check_output([sys.executable, "-m", "speechdq", *command], cwd=folder, env=empty_caches)
            seconds.append(children_seconds() - before)
    return seconds


if __name__ == "__main__":
    options = arguments(__doc__, repeats=3)
    rows = []
    for name, command in COMMANDS.items():
        first, second = np.median([first_and_second(command) for _ in range(options.repeats)], axis=0)
        rows.append({"command": name, "first_s": first, "second_s": second})
    report(options, "first_run", rows)
