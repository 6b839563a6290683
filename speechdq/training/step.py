"""One step of training, and one look at the held-out speech. Both spread their batches over a pool of threads."""

from concurrent.futures import Executor
from functools import partial

import numpy as np
import torch
from torch import Tensor

from speechdq.training.checkpoint import Run
from speechdq.training.corpus import Corpus
from speechdq.training.examples import Batch, draw_batch
from speechdq.training.feed import BATCHES_PER_STEP, Feed
from speechdq.training.loss import batch_loss
from speechdq.training.tasks import Task

_VALIDATION_BATCHES = 6
_EXAMPLES_PER_VALIDATION_BATCH = 7
# The largest norm of a batch's gradient. Each is limited by itself, so that a wild one does not drown out the other.
_LARGEST_GRADIENT = 4.0


def take_step(run: Run, feed: Feed, learning_rate: float, pool: Executor) -> None:
    """Update the run's weights once, unless a gradient is not finite. The caller counts the step."""
    under_way = pool.map(partial(_gradients, run), feed.take())
    # Batches differ in cost. The thread that is done first draws the next ones meanwhile.
    feed.order_next()
    gradients_by_batch = list(under_way)

    run.optimizer.set_learning_rate(learning_rate)
    for parameter, *shares in zip(run.network.parameters(), *gradients_by_batch, strict=True):
        parameter.grad = sum(shares)
    # A fault anywhere in a batch spoils all its gradients, so checking the first is enough.
    is_sound = all(gradients[0].isfinite().all() for gradients in gradients_by_batch)
    if is_sound:
        run.optimizer.step_with(pool.map)


def _gradients(run: Run, batch: Batch) -> list[Tensor]:
    """One batch's share of each parameter's gradient. If any is not finite, all are NaN."""
    batch = batch.to(run.device.place)
    loss = batch_loss(run.network(batch.observation, run.device.operations), batch)
    gradients = torch.autograd.grad(loss, list(run.network.parameters()))
    norm = torch.stack([gradient.norm() for gradient in gradients]).norm()
    scale = torch.where(norm.isfinite(), (_LARGEST_GRADIENT / norm).clamp(max=1), torch.nan)
    return [gradient * (scale / BATCHES_PER_STEP) for gradient in gradients]


def validation_batches(task: Task, speech: Corpus) -> list[Batch]:
    """The same examples whatever the run's seed, so that runs can be compared."""
    rng = np.random.default_rng(0)
    return [draw_batch(task, speech, _EXAMPLES_PER_VALIDATION_BATCH, rng) for _ in range(_VALIDATION_BATCHES)]


def validate(run: Run, batches: list[Batch], pool: Executor) -> None:
    """Bring the validation figures in the run's status up to date."""
    scores_by_batch = list(pool.map(partial(_loss_and_gain, run), batches))
    loss, gain_db = np.mean(scores_by_batch, axis=0)
    run.status.validation_loss = float(loss)
    run.status.validation_gain_db = float(gain_db)


@torch.no_grad()
def _loss_and_gain(run: Run, batch: Batch) -> tuple[float, float]:
    """The loss, and the mean SNR that speech gains, in dB."""
    batch = batch.to(run.device.place)
    output = run.network(batch.observation, run.device.operations)
    gains_db = 10 * torch.log10(_error_energy(batch.plain, batch) / _error_energy(output.estimate, batch))
    speech_gains_db = gains_db[batch.is_speech > 0]
    return batch_loss(output, batch).item(), speech_gains_db.mean().item()


def _error_energy(signal: Tensor, batch: Batch) -> Tensor:
    """For each example, over the samples that are not fixed. It is never quite zero, since it is divided by."""
    error = (signal - batch.clean) * (1 - batch.is_fixed)
    return error.square().sum(dim=(1, 2)) + 1e-12
