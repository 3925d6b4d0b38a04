"""One module for each method, named as in the study file, with one subclass of `Analysis`."""
