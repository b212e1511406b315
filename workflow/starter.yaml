# yaml-language-server: $schema=sojourn.schema.json
# `sojourn check FILE` validates this file, and `sojourn run FILE` fills ./results.

studies:
  mine:  # becomes results/mine/
    # A game by its interior fixed points, and a lone mutant's advantage in each environment.
    game: {fixed_points: [0.2, 0.6], c0: [1, -1]}
    # Or by payoffs to a mutant (a) and a resident (b), as [environment][mutant co-players]:
    # game: {a: [[2, -8/21, 2], [0, 50/21, 0]], b: [[1, 1, 1], [1, 1, 1]]}
    # Or, in place of game, rule and beta, a table with the columns i, env, up and down:
    # rates: rates.csv
    # Or formulas in the count i, one for all environments or one for each:
    # rates: {up: i * (N - i) / N**2, down: [0.5 * i * (N - i) / N**2, i * (N - i) / N**2]}
    environments: [wet, dry]
    rule: moran  # or fermi

    # Any number may be a formula, and any of these a list or {from, to, points, scale}.
    # parameters: {cost: [0, 0.1]}
    N: 100
    beta: 1
    switching:
      period: {from: 10, to: 1e6, points: 51, scale: log}  # the mean cycle, in steps
      delta: [0.3, 0.5, 0.7]  # the share of time in the first environment
      periodic: false  # true switches by a strict clock
    # Or, for any number of environments, the probabilities of a step, as [from][to]:
    # switching: {matrix: [[0.99, 0.01], [0.02, 0.98]]}

    continuous: false  # true takes all chances as rates in continuous time
    start: 1  # mutants at time 0
    order: population_first  # or environment_first

    # Also: extinction, extinct_by, state_at, time_spread, time_quantiles, time_distribution,
    # sojourn_by_environment, sojourn_distribution, arrival_probabilities, return_probabilities,
    # quasi_stationary, optimal_switching, fast_switching_limit, slow_switching_limit, simulate,
    # and stationary (with mutation: 0.01).
    compute: [fixation, sojourn_times, fixed_by]
    t: 10000  # for fixed_by
    csv: false  # true also writes each result as a table

    # The plots choose their own axes and slices, unless you do:
    # plot: {x: period, select: {delta: 0.5, env: wet}, time: generations}
