"""What may have been done to a signal after it was coded.

Some edits need no module. A cut leaves the samples as they were. A gain makes one grid into another. And a fade,
a splice or a click leaves samples that no coding explains, which come out untouched.

To add one, write an ``Upsampling`` and a ``propose`` function, and list that in ``selection``. ``decoding.upsampling``
takes the change back up through it.
"""
