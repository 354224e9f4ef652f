"""SPICE libraries."""
