"""Fits the learned prior. Nothing else imports torch."""
