"""Numerics only: arrays in, frozen results out."""
