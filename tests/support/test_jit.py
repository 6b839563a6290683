import subprocess
import sys

from speechdq._support import jit

WITH_PLAIN_NUMBA = """
from speechdq._support import jit
jit._knows_option = lambda name: False
jit._streamline = lambda cache: None
jit._TAKES_SHORTCUTS = False
import numpy as np
from speechdq.adpcm.g726 import G726
print(G726().encode(0.3 * np.sin(np.arange(50))).tolist())
"""


def test_the_installed_numba_has_every_private_option_that_makes_kernels_fast():
    assert all(map(jit._knows_option, ["_nrt", "no_cfunc_wrapper", "no_cpython_wrapper", "forceinline"]))
    assert not jit._knows_option("no_such_option")


def test_plain_numba_gives_the_same_result(tmp_path, monkeypatch):
    import numpy as np

    from speechdq.adpcm.g726 import G726

    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    printed = subprocess.run([sys.executable, "-c", WITH_PLAIN_NUMBA], capture_output=True, text=True, check=True)
    assert printed.stdout.strip() == str(G726().encode(0.3 * np.sin(np.arange(50))).tolist())
