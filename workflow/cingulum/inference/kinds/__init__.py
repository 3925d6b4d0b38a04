"""One module for each kind of test, named as in the study file, with one subclass of `Test`."""
