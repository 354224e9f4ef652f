"""All that needs an instrument."""
