"""Ways to reach the simulated bench: in this process, or over sockets."""
