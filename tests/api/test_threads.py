import os
import subprocess
import sys

from tests.helpers import CLIP, COARSE, ffmpeg, sox

SCRIPT = """
import sys
from concurrent.futures import ThreadPoolExecutor
import numpy, speechdq, threadpoolctl

def load(path, **options):
    return speechdq.load(path, passthrough=True, **options)[0]

def packages():
    return {name for name, module in list(sys.modules.items()) if "__path__" in vars(module) and "numba" not in name}

with ThreadPoolExecutor(4) as pool:
    first, *others = pool.map(load, [sys.argv[1]] * 4)
    assert all((other == first).all() for other in others)
    imported = packages()
    list(pool.map(load, sys.argv[1:] * 2))
    # No package is left to be imported while another thread may be importing from it.
    assert packages() == imported, packages() - imported
print({pool["num_threads"] for pool in threadpoolctl.threadpool_info()})
"""


def test_loading_in_four_threads_leaves_blas_as_it_was_and_imports_safely(in_empty_folder):
    ffmpeg("-i", COARSE, "-t", 1, "-ar", 44100, "upsampled.mp3")
    sox("-D", CLIP, "-e", "ima-adpcm", "coded.wav")
    sox("-D", CLIP, "loud.flac", "gain", 20, "highpass", 80, "gain", -6)
    command = [sys.executable, "-c", SCRIPT, COARSE, "upsampled.mp3", "coded.wav", "loud.flac"]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | {"OPENBLAS_NUM_THREADS": "2"})
    assert done.stdout.strip() == str({min(2, os.cpu_count())}), done.stderr


ONE_JOB = """
import sys
import scipy.linalg, speechdq, threadpoolctl
from speechdq.decoding.scheduling import Runner
from speechdq.detection.survey import Survey

seen = set()

def noting(function):
    def call(*arguments, **keywords):
        seen.update(pool["num_threads"] for pool in threadpoolctl.threadpool_info())
        return function(*arguments, **keywords)
    return call

Survey.pieces, Runner.run = noting(Survey.pieces), noting(Runner.run)
speechdq.load(sys.argv[1], jobs=1)
print(seen)
"""


def test_one_job_keeps_blas_to_one_thread():
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    assert subprocess.check_output([sys.executable, "-c", ONE_JOB, COARSE], env=environment, text=True) == "{1}\n"
