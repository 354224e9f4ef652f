"""Prompts and results as plain text."""
