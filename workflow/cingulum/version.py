"""The version. It stands alone so that a release changes no stage's recipe."""

__version__ = "0.1.0"
