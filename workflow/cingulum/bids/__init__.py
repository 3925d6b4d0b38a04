"""A BIDS data set as people keep it: its runs, tables and recordings."""
