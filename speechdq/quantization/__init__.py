"""Quantizers, their cells, and their detection."""
