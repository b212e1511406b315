# From NetCDF results to figures, tables and claims. Nothing here solves anything.


rule draw_figure:
    input:
        unpack(JOBS.figure_inputs),
    output:
        png=report(
            "results/figures/{figure}.png",
            caption="../report/figure.rst",
            category="Figures",
            labels={"figure": "{figure}"},
        ),
        pdf="results/figures/{figure}.pdf",
    log:
        "results/logs/figures/{figure}.log",
    wildcard_constraints:
        figure=any_of(JOBS.config.figures),
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        select=JOBS.figure_slice,
        code=code("plots"),
    script:
        "../scripts/draw_figure.py"


rule plot_result:
    input:
        result="results/{study}/{name}.nc",
    output:
        png=report(
            "results/{study}/{name,[a-z_]+}.png",
            caption="../report/result.rst",
            category="Studies",
            labels={"study": "{study}", "result": "{name}"},
        ),
        pdf="results/{study}/{name,[a-z_]+}.pdf",
    log:
        "results/logs/{study}/{name}.plot.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1500,
        runtime=20,
    params:
        code=code("plots"),
    script:
        "../scripts/plot_result.py"


rule export_csv:
    input:
        result="results/{study}/{name}.nc",
    output:
        table="results/{study}/{name,[a-z_]+}.csv",
    log:
        "results/logs/{study}/{name}.csv.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1500,
        runtime=60,
    params:
        code=code("csv"),
    script:
        "../scripts/export_csv.py"


rule check_claims:
    input:
        JOBS.claims_inputs,
    output:
        page=report(
            "results/claims.md",
            caption="../report/claims.rst",
            category="Claims",
            labels={"table": "claims"},
        ),
        table="results/claims.csv",
    log:
        "results/logs/claims.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        sources=lambda wildcards: JOBS.figure_sources(),
        code=code("claims"),
    script:
        "../scripts/check_claims.py"
