"""Simulated analyzers."""
