"""A lot read back: its statistics, wafer maps and cards."""
