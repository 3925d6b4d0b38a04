"""Prose: the methods, the findings and the references."""
