import importlib
import json
from collections import Counter
from dataclasses import dataclass

import pytest
from threadpoolctl import threadpool_limits

from speechdq.cli.app import run

CASES_PER_THIN_CASE = 6


@dataclass
class Result:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def cli(capsys, in_empty_folder):
    """Runs a command line in this process."""

    def call(*arguments):
        return Result(run([str(argument) for argument in arguments]), *capsys.readouterr())

    return call


@pytest.fixture
def cluster():
    """Two worker processes and a scheduler, on loopback."""
    distributed = pytest.importorskip("distributed", reason="needs the [cluster] extra")
    settings = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **settings) as running:
        yield running


@pytest.fixture(scope="session", autouse=True)
def one_core_for_each_worker():
    """BLAS's own threads would spin on the other worker's core. SciPy brings a second BLAS, so it is loaded first."""
    importlib.import_module("scipy.linalg")
    with threadpool_limits(1):
        yield


def pytest_addoption(parser):
    parser.addoption("--thin", action="store_true", help="run every test, but only some of its cases")


def pytest_collection_modifyitems(config, items):
    """Another Python brings other readers and writers, so their tests keep all cases."""
    if not config.getoption("--thin"):
        return
    seen = Counter()
    kept = []
    for item in items:
        function = item.nodeid.partition("[")[0]
        if item.path.parent.name == "audio" or seen[function] % CASES_PER_THIN_CASE == 0:
            kept.append(item)
        seen[function] += 1
    items[:] = kept
