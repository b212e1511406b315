from sojourn.pipeline.drawing import draw
from sojourn.pipeline.job_log import logged
from sojourn.plots.validation import plot_validation

with logged(snakemake.log[0]):
    draw(plot_validation, dict(snakemake.input), {}, snakemake.output)
