"""One driver a file. Each module lists what it offers in DRIVERS."""
