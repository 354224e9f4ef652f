"""Spectrum and signal analyzers."""
