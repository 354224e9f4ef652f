"""What lies between the simulated instruments: one module a measurement."""
