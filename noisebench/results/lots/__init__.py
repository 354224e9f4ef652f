"""The statistics of a lot."""
