"""ADPCM codecs. A decoder knows its state from the codes, so each code names a cell around the prediction."""
