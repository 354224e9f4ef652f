"""Profiles, procedures, the run store, file formats and reports."""
