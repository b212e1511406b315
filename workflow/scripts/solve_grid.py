from sojourn.pipeline.job_log import logged
from sojourn.pipeline.solving import solve

with logged(snakemake.log[0]):
    solve(
        snakemake.params.settings,
        snakemake.params.region,
        snakemake.output.result,
        snakemake.threads,
    )
