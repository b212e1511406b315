# Simulation against theory. The verdict is a rule of its own, so a failure keeps the evidence.


rule compare_simulation:
    """A study's simulation beside its exact results, with z-scores."""
    input:
        results=SOJOURN.inputs_of("results/validation/{study}.nc"),
        settings=SOJOURN.settings_of("results/validation/{study}.nc"),
    output:
        comparison="results/validation/{study}.nc",
    log:
        "results/logs/validation/{study}.log",
    wildcard_constraints:
        study=SOJOURN.matching("study"),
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
        "{params.job} compare_simulation --input {input.results:q} --settings {input.settings:q}"
        " --output {output:q} >{log:q} 2>&1"


rule draw_validation:
    """The comparison, and sample runs."""
    input:
        results=SOJOURN.inputs_of("results/validation/{study}.png"),
        settings=SOJOURN.settings_of("results/validation/{study}.png"),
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
    wildcard_constraints:
        study=SOJOURN.matching("study"),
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
        "{params.job} draw_validation --input {input.results:q} --settings {input.settings:q}"
        " --output {output:q} >{log:q} 2>&1"


rule tabulate_scores:
    """The worst score of each quantity, against the bound that false_alarm sets."""
    input:
        results=SOJOURN.inputs_of("results/validation/z_scores.md"),
        settings=SOJOURN.settings_of("results/validation/z_scores.md"),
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
        SOJOURN_ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        job=SOJOURN.job,
    shell:
        "{params.job} tabulate_scores --input {input.results:q} --settings {input.settings:q}"
        " --output {output:q} >{log:q} 2>&1"


rule validation:
    """The verdict, by false_alarm, once the evidence is whole."""
    input:
        results=SOJOURN.inputs_of("results/validation/passed.txt"),
        settings=SOJOURN.settings_of("results/validation/passed.txt"),
    output:
        verdict="results/validation/passed.txt",
    log:
        "results/logs/validation/passed.verdict.log",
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
        "{params.job} validation --input {input.results:q} --settings {input.settings:q}"
        " --output {output:q} >{log:q} 2>&1"
