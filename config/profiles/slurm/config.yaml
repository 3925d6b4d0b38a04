# cingulum run study.yaml --slurm
# Each job's threads, memory and time come from the size of its data. Memory and time double on each retry.
executor: slurm
jobs: 100
retries: 2
latency-wait: 60
# Name your account and partition here, or with --default-resources, if your cluster has no defaults.
# default-resources:
#   slurm_account: my_lab
#   slurm_partition: short
