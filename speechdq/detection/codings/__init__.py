"""The ways in which a signal may have been made coarse. No coding knows of any edit.

To add one, write a ``base.Coding`` and a ``propose`` function, and list that in ``selection``.
"""
