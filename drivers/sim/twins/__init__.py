"""Simulated instruments, which parse the real commands."""
