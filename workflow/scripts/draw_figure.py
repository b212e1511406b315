from sojourn.figures.catalogue import FIGURES
from sojourn.study.drawing import draw
from sojourn.study.job_log import logged

with logged(snakemake.log[0]):
    function = FIGURES[snakemake.wildcards.figure]
    draw(function, dict(snakemake.input), snakemake.params.select, snakemake.output)
