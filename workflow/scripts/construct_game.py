from sojourn.pipeline.job_log import logged
from sojourn.pipeline.solving import write_game

with logged(snakemake.log[0]):
    write_game(snakemake.params.settings, snakemake.output.game)
