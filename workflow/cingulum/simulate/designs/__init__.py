"""One module for each simulated data set, with one subclass of `Simulation`."""
