from sojourn.study.validation import write_comparison
from sojourn.study.job_log import logged

with logged(snakemake.log[0]):
    write_comparison(dict(snakemake.input), snakemake.output.comparison)
