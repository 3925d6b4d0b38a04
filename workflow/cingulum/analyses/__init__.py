"""From epochs to labelled arrays, for any weighting of the trials."""
