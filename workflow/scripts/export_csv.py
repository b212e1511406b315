from sojourn.pipeline.exporting import write_csv
from sojourn.pipeline.job_log import logged

with logged(snakemake.log[0]):
    write_csv(snakemake.input.result, snakemake.output.table)
