"""Simulated wafer probers."""
