from sojourn.figures.validation import plot_validation
from sojourn.study.drawing import draw
from sojourn.study.job_log import logged

with logged(snakemake.log[0]):
    draw(plot_validation, dict(snakemake.input), {}, snakemake.output)
