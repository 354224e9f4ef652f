"""The simulated bench. It shares no equation with `fit`."""
