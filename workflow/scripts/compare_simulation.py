from sojourn.pipeline.job_log import logged
from sojourn.pipeline.validation import write_comparison

with logged(snakemake.log[0]):
    write_comparison(dict(snakemake.input), snakemake.output.comparison)
