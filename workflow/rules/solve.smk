# From the config to NetCDF results. Small results run locally; the rest go in shards.

SOJOURNS = {
    "sojourn_times",
    "sojourn_by_environment",
    "sojourn_distribution",
    "arrival_probabilities",
    "return_probabilities",
}
FINITE_TIMES = {"fixed_by", "extinct_by", "time_distribution", "time_quantiles"}


rule construct_game:
    output:
        game="results/{study}/game.nc",
    log:
        "results/logs/{study}/game.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        settings=JOBS.game_settings,
        code=code("solver"),
    script:
        "../scripts/construct_game.py"


rule solve_grid:
    output:
        result="results/{result}.nc",
    log:
        "results/logs/{result}.log",
    wildcard_constraints:
        result=JOBS.results(small=True, without=SOJOURNS | FINITE_TIMES),
    localrule: True
    conda:
        ENVIRONMENT
    threads: JOBS.threads
    resources:
        mem_mb=JOBS.memory_mb,
        runtime=JOBS.minutes,
    params:
        settings=JOBS.settings,
        region={},
        code=code("solver"),
    script:
        "../scripts/solve_grid.py"


use rule solve_grid as compute_sojourns with:
    wildcard_constraints:
        result=JOBS.results(small=True, among=SOJOURNS),


use rule solve_grid as analyse_finite_time with:
    wildcard_constraints:
        result=JOBS.results(small=True, among=FINITE_TIMES),


rule solve_shard:
    output:
        result=temp("results/{result}.shards/{key,[0-9a-f]+}-{shard,[0-9]+}.nc"),
    log:
        "results/logs/{result}.shards/{key}-{shard}.log",
    wildcard_constraints:
        result=JOBS.results(small=False),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=JOBS.memory_mb,
        runtime=JOBS.minutes,
    params:
        settings=JOBS.settings,
        region=JOBS.region,
        code=code("solver"),
    script:
        "../scripts/solve_grid.py"


rule merge_shards:
    input:
        shards=JOBS.shard_paths,
    output:
        result="results/{result}.nc",
    log:
        "results/logs/{result}.log",
    wildcard_constraints:
        result=JOBS.results(small=False),
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=JOBS.merge_memory_mb,
        runtime=JOBS.merge_minutes,
    params:
        settings=JOBS.settings,
        regions=JOBS.regions,
        code=code("solver"),
    script:
        "../scripts/merge_shards.py"
