"""The recipe for the weights of ``detection.classifier``: ``python -m speechdq.training.classifier SPEECH SOUNDS``.

``material``   excerpts of recordings; ``effects`` are made of them, as a game's sounds are
``synthetic``  the exact sounds of chips and generators
``examples``   both on a grid, with the right answer and the cost of a wrong one
``fitting``    from examples to weights
``recipe``     the command
"""
