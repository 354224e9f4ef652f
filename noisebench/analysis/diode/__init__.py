"""Diode noise and the RC cell."""
