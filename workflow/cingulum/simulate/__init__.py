"""Simulated studies, written as BIDS. The workflow never reads what was planted."""
