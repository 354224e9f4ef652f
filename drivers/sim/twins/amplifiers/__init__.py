"""Simulated preamplifiers."""
