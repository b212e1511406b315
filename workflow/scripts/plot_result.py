from sojourn.figures.automatic import plot_result
from sojourn.study.drawing import draw
from sojourn.study.job_log import logged

with logged(snakemake.log[0]):
    draw(plot_result, dict(snakemake.input), {}, snakemake.output)
