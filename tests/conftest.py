import json
from dataclasses import dataclass

import pytest

from speechdq.cli.app import run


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
