"""Proves each driver against its instrument, with resistors in place of a device."""
