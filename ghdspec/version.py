"""The release, which saved files and `ghdspec --version` report."""

__version__ = "0.1.0"
