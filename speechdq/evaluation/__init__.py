"""Scores, corpus sweeps, plots and reports."""
