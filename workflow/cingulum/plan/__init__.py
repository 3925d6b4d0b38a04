"""From a study and its data set to the list of jobs, and which results are out of date."""
