from sojourn.pipeline.claims import write_claims
from sojourn.pipeline.job_log import logged

with logged(snakemake.log[0]):
    write_claims(snakemake.params.sources, snakemake.output.page, snakemake.output.table)
