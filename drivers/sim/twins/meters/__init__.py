"""Simulated meters and oscillators."""
