import shutil

import pytest

from tests.helpers import CLEAN


@pytest.fixture
def corpus(tmp_path):
    (tmp_path / "speech").mkdir()
    for number, path in enumerate(sorted(CLEAN.iterdir())):
        shutil.copy(path, tmp_path / "speech" / f"p{number // 2}_{number}.wav")
    return tmp_path / "speech"


@pytest.fixture(autouse=True)
def one_thread():
    """As in training. Torch's own threads would fight the other tests for the cores."""
    pytest.importorskip("torch", reason="needs the [train] extra").set_num_threads(1)
