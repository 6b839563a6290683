"""From quantized samples to restored ones: arrays, streams and files."""
