# From NetCDF results to figures, tables and claims. Nothing here solves anything.


rule draw_figure:
    input:
        JOBS.inputs("results/figures/{figure}.png"),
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
        figure=JOBS.matching("figure"),
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        task="draw_figure",
        ticket=JOBS.ticket("results/figures/{figure}.png"),
    shell:
        JOB


rule plot_result:
    input:
        JOBS.inputs("results/{study}/{name}.png"),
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
        task="plot_result",
        ticket=JOBS.ticket("results/{study}/{name}.png"),
        caption=JOBS.caption,
    shell:
        JOB


rule export_csv:
    input:
        JOBS.inputs("results/{study}/{name}.csv"),
    output:
        table="results/{study}/{name,[a-z_]+}.csv",
    log:
        "results/logs/{study}/{name}.csv.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
        runtime=600,
    params:
        task="export_csv",
        ticket=JOBS.ticket("results/{study}/{name}.csv"),
    shell:
        JOB


rule check_claims:
    input:
        JOBS.inputs("results/claims.md"),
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
        task="check_claims",
        ticket=JOBS.ticket("results/claims.md"),
    shell:
        JOB
