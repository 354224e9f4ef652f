"""1/f and telegraph noise."""
