"""Diode shot noise."""
