"""What was done to a recording, and the cells that follow from it.

A channel's *history* is a coding, such as a grid or an ADPCM, and the edits that came after it. Overload precedes both:

    clean --overload--> --coding--> levels --edit--> ... --edit--> the file

``detect``              all of it, with a ``detection`` for each channel; ``stated`` is what is known without a search
``survey``              what the searches see of a channel
``codings``             one module or folder for each: it proposes itself, and turns samples into cells
``edits``               likewise: it proposes itself, and leads from the file to the signal before it, and back
``description_length``  the one score that all proposals are ranked by
``selection``           puts codings and edits together, and takes the best history
``classifier``          whether a sound was rounded to its grid at all, or is synthetic
``overload``            clipping, saturation and integer overflow
"""
