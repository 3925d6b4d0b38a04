"""Frequencies, windows and transforms, which several methods share."""
