"""The learned prior at inference time."""
