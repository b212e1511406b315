from sojourn.pipeline.drawing import draw
from sojourn.pipeline.job_log import logged
from sojourn.plots.automatic import plot_result

with logged(snakemake.log[0]):
    draw(plot_result, dict(snakemake.input), {}, snakemake.output)
