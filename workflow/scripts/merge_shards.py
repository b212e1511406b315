from sojourn.pipeline.job_log import logged
from sojourn.pipeline.merging import merge

with logged(snakemake.log[0]):
    merge(snakemake.input.shards, snakemake.params.regions, snakemake.output.result)
