"""Simulated bias sources."""
