from sojourn.pipeline.game_file import write_game
from sojourn.pipeline.job_log import logged

with logged(snakemake.log[0]):
    write_game(snakemake.params.settings, snakemake.output.game)
