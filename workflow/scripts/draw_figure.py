from sojourn.paper.catalogue import FIGURES
from sojourn.pipeline.drawing import draw
from sojourn.pipeline.job_log import logged

with logged(snakemake.log[0]):
    function = FIGURES[snakemake.wildcards.figure]
    draw(function, dict(snakemake.input), snakemake.params.select, snakemake.output)
