from sojourn.pipeline.job_log import logged
from sojourn.pipeline.validation import write_scores

with logged(snakemake.log[0]):
    write_scores(snakemake.input.comparisons, snakemake.params.false_alarm, snakemake.output.page)
