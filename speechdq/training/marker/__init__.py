"""The recipe for the marker of overload: ``python -m speechdq.training.marker SPEECH SOUNDS``.

``sources``    what is recorded: speech, music, and synthetic sounds
``dynamics``   what holds its peaks down: clipping and saturation, which are damage, and limiters, which are not
``examples``   a source, its dynamics and the edits after them, with the answers
``fitting``    from examples to weights
``recipe``     the command
"""
