"""From cells to restored samples. From the outside in:

``restoring``  a whole recording, from its container to the output's
``decoder``    all channels of a signal, block by block
``blocks``     one channel, with the help of ``mirroring``, ``scheduling``, ``lanes`` and ``unanswered``
"""
