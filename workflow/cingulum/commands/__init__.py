"""The commands that look at a data set without computing."""
