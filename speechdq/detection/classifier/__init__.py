"""Was a sound rounded to its grid, or synthesized of those levels, as by a sound chip?

``rounding``  the answer, for a channel and for each window in it
``network``   gives its odds, from ``features`` of the sound and of its noise ``floor``

``speechdq.training.classifier`` fits the weights.
"""
