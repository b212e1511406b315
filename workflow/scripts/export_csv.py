from sojourn.study.exporting import write_csv
from sojourn.study.job_log import logged

with logged(snakemake.log[0]):
    write_csv(snakemake.input.result, snakemake.output.table)
