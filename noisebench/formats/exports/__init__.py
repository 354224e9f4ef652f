"""The files that instruments and their programs write: one small reader for each."""
