from sojourn.study.claims import write_claims
from sojourn.study.job_log import logged

with logged(snakemake.log[0]):
    write_claims(snakemake.params.sources, snakemake.output.page, snakemake.output.table)
