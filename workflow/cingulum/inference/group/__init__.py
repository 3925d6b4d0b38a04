"""The second level: the group's job, from the subjects' files to corrected p-values and findings."""
