"""Shipped profiles: demos, and templates for real benches."""
