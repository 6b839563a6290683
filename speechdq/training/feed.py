"""The batches of each step, drawn ahead of their use."""

import signal
from collections.abc import Iterator
from concurrent.futures import Executor, Future
from dataclasses import dataclass
from itertools import count, islice
from typing import NamedTuple

import numpy as np
from torch.utils.data import DataLoader, Dataset

from speechdq.training.corpus import Corpus
from speechdq.training.examples import Batch, draw_batch
from speechdq.training.tasks import Task

# One for each of two cores.
BATCHES_PER_STEP = 2


class Order(NamedTuple):
    """Which batch: of which attempt at a step, and its number within that."""

    attempt: int
    number: int


@dataclass(frozen=True)
class BatchDataset(Dataset[Batch]):
    """What training draws its examples from: a task, speech, perhaps other sounds, and a seed."""

    task: Task
    speech: Corpus
    others: Corpus | None
    seed: int
    examples_per_step: int

    def __getitem__(self, order: Order) -> Batch:
        """Each batch has its own generator, so neither threads nor resuming change the examples."""
        rng = np.random.default_rng([self.seed, *order])
        even_size, left_over = divmod(self.examples_per_step, BATCHES_PER_STEP)
        size = even_size + 1 if order.number < left_over else even_size
        return draw_batch(self.task, self.speech, size, rng, others=self.others)


class ThreadFeed:
    """Draws in the threads that train, when they have nothing else to do."""

    def __init__(self, material: BatchDataset, first_attempt: int, pool: Executor) -> None:
        self._material = material
        self._orders = _orders_from(first_attempt)
        self._pool = pool
        self._ordered: list[Future[Batch]] = []
        self.order_next()

    def order_next(self) -> None:
        orders = islice(self._orders, BATCHES_PER_STEP)
        self._ordered = [self._pool.submit(self._material.__getitem__, order) for order in orders]

    def take(self) -> list[Batch]:
        return [batch.result() for batch in self._ordered]

    def close(self) -> None:
        """The threads are the caller's."""


class ProcessFeed:
    """Draws in processes of its own, since it takes many cores to keep a GPU busy."""

    def __init__(self, material: BatchDataset, first_attempt: int, jobs: int) -> None:
        orders = _orders_from(first_attempt)
        loader = DataLoader(material, batch_size=None, sampler=orders, num_workers=jobs, worker_init_fn=_ignore_stops)
        self._batches = iter(loader)

    def order_next(self) -> None:
        """The processes keep ahead by themselves."""

    def take(self) -> list[Batch]:
        return list(islice(self._batches, BATCHES_PER_STEP))

    def close(self) -> None:
        """The processes end with the loader. Python's own exit would wait for them for good."""
        del self._batches


Feed = ThreadFeed | ProcessFeed


def _orders_from(first_attempt: int) -> Iterator[Order]:
    return (Order(attempt, number) for attempt in count(first_attempt) for number in range(BATCHES_PER_STEP))


def _ignore_stops(worker_number: int) -> None:
    """Ctrl-C and termination reach every process, but the step in hand must still be finished and saved."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
