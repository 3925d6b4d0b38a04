"""One module for each step, named as in the study file, with one subclass of `Step`."""
