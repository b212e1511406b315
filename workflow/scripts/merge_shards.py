from sojourn.study.job_log import logged
from sojourn.study.merging import merge

with logged(snakemake.log[0]):
    merge(snakemake.input.shards, snakemake.params.regions, snakemake.output.result)
