"""A terminal console for a semiconductor noise bench."""

from noisebench.version import VERSION as __version__

__all__ = ["__version__"]
