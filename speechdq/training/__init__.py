"""Fits the learned prior. Nothing else imports torch.

Start at ``trainer``, which repeats one ``step`` and saves a ``checkpoint``. A step has four parts:

1. ``examples`` draws a batch, by way of a ``feed``. Each example is a sound (``crops`` of a ``corpus``, or synthetic
   ``sounds``) and one of the ``histories``, which turns the sound into cells.
2. ``network`` restores the batch. Each of its stages runs a ``prior``, a ``fine_step`` and a cell step.
3. ``loss`` scores the result, in part by a model of ``hearing``.
4. ``optimizer`` changes the weights.

The network has one definition. Its ``operations`` are ``compiled`` on a CPU, and ``portable`` on other ``devices``.
"""
