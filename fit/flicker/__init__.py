"""1/f noise."""
