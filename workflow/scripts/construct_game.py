from sojourn.study.game_file import write_game
from sojourn.study.job_log import logged

with logged(snakemake.log[0]):
    write_game(snakemake.params.settings, snakemake.output.game)
