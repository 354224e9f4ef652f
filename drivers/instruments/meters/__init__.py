"""Noise and impedance meters, and oscillators."""
