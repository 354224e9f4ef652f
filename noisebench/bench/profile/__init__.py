"""TOML profiles: their keys, and the checks made before anything is sourced."""
