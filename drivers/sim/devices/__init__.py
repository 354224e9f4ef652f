"""Physical models of the simulated devices."""
