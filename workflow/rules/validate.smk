# Simulation against theory. The verdict is a rule of its own, so a failure keeps the evidence.


rule compare_simulation:
    input:
        unpack(JOBS.validation_inputs),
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
        code=code("validation"),
    script:
        "../scripts/compare_simulation.py"


rule draw_validation:
    input:
        comparison="results/validation/{study}.nc",
        simulation="results/{study}/simulate.nc",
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
        code=code("plots"),
    script:
        "../scripts/draw_validation.py"


rule tabulate_scores:
    input:
        comparisons=JOBS.comparisons,
    output:
        page="results/validation/z_scores.md",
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
        false_alarm=JOBS.false_alarm,
        code=code("validation"),
    script:
        "../scripts/tabulate_scores.py"


rule validation:
    input:
        comparisons=JOBS.comparisons,
        page="results/validation/z_scores.md",
        pictures=pictures(*(f"results/validation/{study}" for study in JOBS.validated)),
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
        false_alarm=JOBS.false_alarm,
        code=code("validation"),
    script:
        "../scripts/validation.py"
