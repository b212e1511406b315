# From the config to NetCDF results. `settings` is a small file with the keys that matter to a job.
# A job whose result is on results/.shelf/ already only links it. Small results are solved locally,
# and the rest in shards.


rule construct_game:
    """The population: game, beta, rule and fitness, or rates; environments; their parameters."""
    input:
        table=SOJOURN.table,
        settings=SOJOURN.settings_of("results/{study}/game.nc"),
    output:
        game="results/{study}/game.nc",
    log:
        "results/logs/{study}/game.log",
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
        "{params.job} construct --table {input.table:q} --settings {input.settings:q}"
        " --output {output.game:q} >{log:q} 2>&1"


rule solve_grid:
    """Fates, mean times, limits, optima and runs, by N, switching, start and order."""
    input:
        game="results/{study}/game.nc",
        settings=SOJOURN.settings_of("results/{study}/{name}.nc"),
    output:
        result="results/{study}/{name}.nc",
    log:
        "results/logs/{study}/{name}.log",
    wildcard_constraints:
        study=SOJOURN.matching("study"),
        name=SOJOURN.matching("solve_grid"),
    localrule: True
    conda:
        SOJOURN_ENVIRONMENT
    threads: SOJOURN.threads
    resources:
        mem_mb=SOJOURN.estimated("memory_mb", "results/{study}/{name}.nc"),
        runtime=15,
    params:
        job=SOJOURN.job,
    shell:
        "{params.job} solve --game {input.game:q} --settings {input.settings:q}"
        " --output {output.result:q} >{log:q} 2>&1"


rule compute_sojourns:
    """Sojourns, arrivals and returns, by N, switching, start and order."""
    input:
        game="results/{study}/game.nc",
        settings=SOJOURN.settings_of("results/{study}/{name}.nc"),
    output:
        result="results/{study}/{name}.nc",
    log:
        "results/logs/{study}/{name}.log",
    wildcard_constraints:
        study=SOJOURN.matching("study"),
        name=SOJOURN.matching("compute_sojourns"),
    localrule: True
    conda:
        SOJOURN_ENVIRONMENT
    threads: SOJOURN.threads
    resources:
        mem_mb=SOJOURN.estimated("memory_mb", "results/{study}/{name}.nc"),
        runtime=15,
    params:
        job=SOJOURN.job,
    shell:
        "{params.job} solve --game {input.game:q} --settings {input.settings:q}"
        " --output {output.result:q} >{log:q} 2>&1"


rule analyse_finite_time:
    """The chain at the times t, or the quantiles q, by N, switching, start and order."""
    input:
        game="results/{study}/game.nc",
        settings=SOJOURN.settings_of("results/{study}/{name}.nc"),
    output:
        result="results/{study}/{name}.nc",
    log:
        "results/logs/{study}/{name}.log",
    wildcard_constraints:
        study=SOJOURN.matching("study"),
        name=SOJOURN.matching("analyse_finite_time"),
    localrule: True
    conda:
        SOJOURN_ENVIRONMENT
    threads: SOJOURN.threads
    resources:
        mem_mb=SOJOURN.estimated("memory_mb", "results/{study}/{name}.nc"),
        runtime=15,
    params:
        job=SOJOURN.job,
    shell:
        "{params.job} solve --game {input.game:q} --settings {input.settings:q}"
        " --output {output.result:q} >{log:q} 2>&1"


# The name of a shard or a merge says what is in it, so a cluster's job needs no config.
SOJOURN_SHARD = "results/{study}/{name}.shards/{fingerprint}-{shard}.nc"
SOJOURN_MERGE = "results/.shelf/solves/{name}.{fingerprint}.nc"


rule solve_shard:
    """One rectangle of a large result's grid. shard_seconds sets its size."""
    input:
        game=ancient("results/{study}/game.nc"),  # a newer link to it must not redo a shard
        settings=SOJOURN.settings_of(SOJOURN_SHARD),
    output:
        shard=temp(SOJOURN_SHARD),
    log:
        "results/logs/{study}/{name}.shards/{fingerprint}-{shard}.log",
    wildcard_constraints:
        study=SOJOURN.matching("study"),
        name=SOJOURN.matching("result"),
        fingerprint="[0-9a-f]+",
        shard="[0-9]+",
    conda:
        SOJOURN_ENVIRONMENT
    threads: 1
    resources:
        mem_mb=SOJOURN.estimated("memory_mb", SOJOURN_SHARD),
        runtime=SOJOURN.estimated("minutes", SOJOURN_SHARD),
    params:
        job=SOJOURN.job,
    shell:
        "{params.job} solve --game {input.game:q} --settings {input.settings:q}"
        " --output {output.shard:q} >{log:q} 2>&1"


rule merge_shards:
    """Join the shards on the shelf, unless that has the result already."""
    input:
        shards=SOJOURN.inputs_of(SOJOURN_MERGE),
        settings=SOJOURN.settings_of(SOJOURN_MERGE),
    output:
        result=SOJOURN_MERGE,
    log:
        "results/logs/{name}.{fingerprint}.merge.log",
    wildcard_constraints:
        name=SOJOURN.matching("result"),
        fingerprint=SOJOURN.matching("unmerged"),
    conda:
        SOJOURN_ENVIRONMENT
    threads: 1
    resources:
        mem_mb=SOJOURN.estimated("merge_memory_mb", SOJOURN_MERGE),
        runtime=SOJOURN.estimated("merge_minutes", SOJOURN_MERGE),
    params:
        job=SOJOURN.job,
    shell:
        "{params.job} merge --input {input.shards:q} --settings {input.settings:q}"
        " --output {output.result:q} >{log:q} 2>&1"


rule publish_result:
    """Link a merged result into its study's folder."""
    input:
        merged=SOJOURN.merged,
        settings=SOJOURN.settings_of("results/{result}.nc"),
    output:
        result="results/{result}.nc",
    log:
        "results/logs/{result}.log",
    wildcard_constraints:
        result=SOJOURN.matching("sharded"),
    localrule: True
    conda:
        SOJOURN_ENVIRONMENT
    threads: 1
    resources:
        mem_mb=200,
        runtime=30,
    params:
        job=SOJOURN.job,
    shell:
        "{params.job} publish --input {input.merged:q} --settings {input.settings:q}"
        " --output {output.result:q} >{log:q} 2>&1"


ruleorder: publish_result > solve_grid > compute_sojourns > analyse_finite_time
