# Simulation against theory. The verdict is a rule of its own, so a failure keeps the evidence.


rule compare_simulation:
    input:
        JOBS.inputs("results/validation/{study}.nc"),
    output:
        comparison="results/validation/{study}.nc",
    log:
        "results/logs/validation/{study}.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        task="compare_simulation",
        ticket=JOBS.ticket("results/validation/{study}.nc"),
    shell:
        JOB


rule draw_validation:
    input:
        JOBS.inputs("results/validation/{study}.png"),
    output:
        png=report(
            "results/validation/{study}.png",
            caption="../report/validation.rst",
            category="Validation",
            labels={"study": "{study}"},
        ),
        pdf="results/validation/{study}.pdf",
    log:
        "results/logs/validation/{study}.plot.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        task="draw_validation",
        ticket=JOBS.ticket("results/validation/{study}.png"),
    shell:
        JOB


rule tabulate_scores:
    input:
        JOBS.inputs("results/validation/z_scores.md"),
    output:
        page=report(
            "results/validation/z_scores.md",
            caption="../report/scores.rst",
            category="Validation",
            labels={"study": "z-scores of all"},
        ),
    log:
        "results/logs/validation/z_scores.table.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        task="tabulate_scores",
        ticket=JOBS.ticket("results/validation/z_scores.md"),
    shell:
        JOB


rule validation:
    input:
        JOBS.inputs("results/validation/passed.txt"),
    output:
        verdict="results/validation/passed.txt",
    log:
        "results/logs/validation/passed.verdict.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        task="validation",
        ticket=JOBS.ticket("results/validation/passed.txt"),
    shell:
        JOB
