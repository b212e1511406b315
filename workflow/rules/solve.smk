# From the config to NetCDF results. Each is solved onto the shelf, under its fingerprint, and then
# published, so the earlier one stays until then. Small results run locally; the rest go in shards.


rule solve_grid:
    output:
        result=temp("results/.shelf/{result}.{identity}.nc"),
    log:
        "results/logs/{result}.{identity}.log",
    wildcard_constraints:
        result=JOBS.matching("solve_grid"),
    localrule: True
    conda:
        ENVIRONMENT
    threads: JOBS.threads
    resources:
        mem_mb=JOBS.memory_mb,
        runtime=JOBS.minutes,
    params:
        task="solve",
        ticket=JOBS.solver_ticket,
    shell:
        JOB


use rule solve_grid as construct_game with:
    wildcard_constraints:
        result=JOBS.matching("construct_game"),
    localrule: True


use rule solve_grid as compute_sojourns with:
    wildcard_constraints:
        result=JOBS.matching("compute_sojourns"),
    localrule: True


use rule solve_grid as analyse_finite_time with:
    wildcard_constraints:
        result=JOBS.matching("analyse_finite_time"),
    localrule: True


rule solve_shard:
    output:
        result=temp("results/{result}.shards/{key,[0-9a-f]+}-{shard,[0-9]+}.nc"),
    log:
        "results/logs/{result}.shards/{key}-{shard}.log",
    wildcard_constraints:
        result=JOBS.matching("solve_shard"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=JOBS.memory_mb,
        runtime=JOBS.minutes,
    params:
        task="solve",
        ticket=JOBS.solver_ticket,
    shell:
        SHARD_JOB


rule merge_shards:
    input:
        JOBS.shards,
    output:
        result=temp("results/.shelf/{result}.{identity}.nc"),
    log:
        "results/logs/{result}.{identity}.log",
    wildcard_constraints:
        result=JOBS.matching("solve_shard"),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=JOBS.merge_memory_mb,
        runtime=JOBS.merge_minutes,
    params:
        task="merge",
        ticket=JOBS.solver_ticket,
    shell:
        JOB


rule publish_result:
    input:
        JOBS.inputs("results/{result}.nc"),
    output:
        result="results/{result}.nc",
    log:
        "results/logs/{result}.publish.log",
    wildcard_constraints:
        result=JOBS.matching("any"),
    priority: 1
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=100,
        runtime=30,
    params:
        task="publish",
        ticket=JOBS.ticket("results/{result}.nc"),
    shell:
        JOB
