"""From what was found to restored samples. From the outside in:

``plan``       restore, pass or refuse; with ``notices`` and a ``refusal``
``pipeline``   all channels, block by block, and ``mixing`` with the plain decoding; ``finishing`` comes after it
``channel``    one channel's stages, down to cells and back: ``upsampling``, ``bypass``, ``silence`` and ``overload``
``blocks``     its cells through a method, with the help of ``mirroring``, ``scheduling`` and ``workers``
"""
