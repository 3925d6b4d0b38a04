"""The figures, drawn from stored results."""
