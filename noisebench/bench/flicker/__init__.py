"""1/f noise of transistors."""
