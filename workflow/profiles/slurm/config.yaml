# snakemake --profile workflow/profiles/slurm --configfile mine.yaml. See docs/cluster.md.
executor: slurm
jobs: 200
# Small solves and all plots run where Snakemake does, which may be a shared login node.
local-cores: 2
# Each retry doubles a job's memory and time.
retries: 2
# A file written on one node can take a while to show on another.
latency-wait: 60
# As in profiles/default, which --workflow-profile would replace.
rerun-incomplete: true
nolock: true
# default-resources:
#   slurm_account: my_account
#   slurm_partition: my_partition
