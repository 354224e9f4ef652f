"""IC-CAP .mdm files."""
