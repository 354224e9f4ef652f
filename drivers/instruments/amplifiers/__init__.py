"""Preamplifiers."""
