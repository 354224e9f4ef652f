"""One run for each of many sites."""
