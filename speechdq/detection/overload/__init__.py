"""A recording that was too loud. This is no coding, but one step after the ranking of codings.

    clean --rails, or a curve--> overloaded --high-pass--> --any coding and its edits--> the file

``finding``    what is found, and the ``openings`` of cells that follow
``search``     finds it, in a few loud stretches of all channels; ``centre`` tells whether two are one sound
``marker``     says which samples were cut off, by a ``network`` that reads ``features``
``piles``      exact clipping: many samples on the very same value
``tops``       clipping that only the marker finds; their ``rise`` tells them from a limiter's peaks
``high_pass``  the filter that has tilted the tops since
``curve``      soft saturation, from ``curve_fitting``
``overflow``   integers that wrapped round, by some ``turns``
"""
