"""Diode noise."""
