"""Instruments' own exports."""
