"""Noise figure and base resistance."""
