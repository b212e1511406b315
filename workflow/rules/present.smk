# From NetCDF results to figures, tables and claims. Nothing here solves anything.


rule draw_figure:
    """One of the shipped figures, by its entry under `figures`."""
    input:
        results=SOJOURN.inputs_of("results/figures/{figure}.png"),
        settings=SOJOURN.settings_of("results/figures/{figure}.png"),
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
        figure=SOJOURN.matching("figure"),
    localrule: True
    conda:
        SOJOURN_ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        job=SOJOURN.job,
    shell:
        "{params.job} draw_figure --input {input.results:q} --settings {input.settings:q}"
        " --output {output:q} >{log:q} 2>&1"


rule plot_result:
    """A result, with the study's limits over `fixation`, by the study's `plot`."""
    input:
        results=SOJOURN.inputs_of("results/{study}/{name}.png"),
        settings=SOJOURN.settings_of("results/{study}/{name}.png"),
    output:
        png=report(
            "results/{study}/{name}.png",
            caption="../report/result.rst",
            category="Studies",
            labels={"study": "{study}", "result": "{name}"},
        ),
        pdf="results/{study}/{name}.pdf",
    log:
        "results/logs/{study}/{name}.plot.log",
    wildcard_constraints:
        study=SOJOURN.matching("study"),
        name=SOJOURN.matching("result"),
    localrule: True
    conda:
        SOJOURN_ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1500,
        runtime=20,
    params:
        job=SOJOURN.job,
        caption=SOJOURN.caption,
    shell:
        "{params.job} plot_result --input {input.results:q} --settings {input.settings:q}"
        " --output {output:q} >{log:q} 2>&1"


rule export_csv:
    """A result as a table."""
    input:
        results="results/{study}/{name}.nc",
        settings=SOJOURN.settings_of("results/{study}/{name}.csv"),
    output:
        table="results/{study}/{name}.csv",
    log:
        "results/logs/{study}/{name}.csv.log",
    wildcard_constraints:
        study=SOJOURN.matching("study"),
        name=SOJOURN.matching("result"),
    localrule: True
    conda:
        SOJOURN_ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
        runtime=600,
    params:
        job=SOJOURN.job,
    shell:
        "{params.job} export_csv --input {input.results:q} --settings {input.settings:q}"
        " --output {output:q} >{log:q} 2>&1"


rule check_claims:
    """The paper's statements, on the results and the slices that its nine figures show."""
    input:
        results=SOJOURN.inputs_of("results/claims.md"),
        settings=SOJOURN.settings_of("results/claims.md"),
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
        SOJOURN_ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        job=SOJOURN.job,
    shell:
        "{params.job} check_claims --input {input.results:q} --settings {input.settings:q}"
        " --output {output:q} >{log:q} 2>&1"
