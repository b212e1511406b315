from sojourn.pipeline.job_log import logged
from sojourn.pipeline.validation import write_verdict

with logged(snakemake.log[0]):
    write_verdict(
        snakemake.input.comparisons, snakemake.params.false_alarm, snakemake.output.verdict
    )
