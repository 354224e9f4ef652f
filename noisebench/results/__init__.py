"""Finished runs, alone and together."""
