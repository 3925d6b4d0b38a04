# Snakemake loads this profile by itself. docs/running.md gives the reasons.
rerun-triggers: [mtime] # each result's stored recipe covers settings, code and raw data
rerun-incomplete: true # results are written by atomic rename
keep-going: true
scheduler: greedy
quiet: [reason] # a group job's reason lists every subject's files
