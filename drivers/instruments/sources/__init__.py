"""Bias sources."""
