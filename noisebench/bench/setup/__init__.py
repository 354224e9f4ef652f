"""First-day set-up of a real bench."""
