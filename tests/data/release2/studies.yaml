# Each kind of study that release 2 added.
studies:
  axes: &game
    parameters: {cost: {from: 0, to: 1, points: 3}, gain: 2, net: gain - cost}
    game: {matrix: [[[net, 1 - cost], [1.5, 1]], [[1, 1], [1, 29/21]]]}
    environments: [on, off]
    N: [6, 9]
    beta: 0.5
    switching: {p_plus: 0.1 + cost / 2, p_minus: 0.2}
    compute: [fixation, extinction]
  start_list: {<<: *game, start: [0, 1, 5]}
  start_range: {<<: *game, start: {from: 1, to: 5, points: 3}}
  start_formula: {<<: *game, start: N / 3}
  start_rounded: {<<: *game, N: 100, start: 0.07 * N}
  linear: {<<: *game, fitness: linear, self_interaction: true, order: environment_first}
  generations: {<<: *game, rule: fermi, continuous: true, switching: {period: 2, delta: 0.5}}
  periodic: {<<: *game, switching: {period: [8, 21], delta: 0.25, periodic: true}}
  durations: {<<: *game, switching: {durations: [round(N / 4), 3 + 2 * cost]}}
  operators:
    parameters:
      k: [1, 2, 3]
      lambda: i * (N - i) / N**2
      µ: 2 ** -1
    rates:
      up:
        - lambda * (1 + i % 2 + i // 10 + i%k) / 4
        - lambda * where(3 < i <= 12, µ, min(1, k / 2, max(0.1, i / N)))
      down:
        - lambda * exp(-sqrt(i) / 4) * log(2 + abs(i - 5)) / 2
        - lambda * (1 + (i == 2) + (i != 4) + (i >= 10) + 7 % 4 + (i + 1) % (k + 1)) / 8
    N: 22
    start: 4
    switching: {matrix: [[0.9, 0.1], [1/4, 3/4]]}
    compute: [fixation]
  named_like_functions:
    parameters:
      pi: [0.2, 0.4]
      ln: 0.9
      log10: 0.8
      pow: 2
      floor: 0.05
      ceil: pi + floor
      tanh: 0.7
      sin: 0.6
      cos: 0.5
      e: 1.1
    rates:
      up: ["max(floor, pi * ln) * (i / N) * (1 - i / N)", e * ceil * (i / N)**pow * (1 - i / N)]
      down: log10 * tanh * exp(-e) * (i / N) * (1 - i / N)
    N: 7
    switching: {p_plus: sin * cos, p_minus: "min(0.3, pi)"}
    compute: [fixation]
  named_like_words:
    parameters: {and: [0.2, 0.4], or: 0.5, not: 0.3, if: 0.1}
    rates: {up: [and * i * (N - i) / N**2, or * i * (N - i) / N**2], down: not * i * (N - i) / N**2}
    N: 7
    switching: {p_plus: if, p_minus: not - if}
    compute: [fixation]
  constant_rates:
    rates: {up: [0.3, 0.1], down: 0.2}
    N: 7
    start: 3
    switching: {period: 10, delta: [0.3, 0.5]}
    compute: [fixation]
  feedback:
    continuous: true
    parameters: {threshold: [3, 5]}
    rates: {up: 2 * i * (1 - i / N), down: [0.5 * i, 1.3 * i], reflecting: true}
    N: 8
    start: 2
    t: [0.5, 4]
    switching: {matrix: [[0, i >= threshold], [i <= 1, 0]]}
    compute: [extinction, extinct_by, quasi_stationary, state_at]
  table: &table
    rates: ../tables/pivot.xlsx
    environments: [wet, dry]
    switching: {period: [4, 50], delta: 0.25}
    compute: [fixation]
  reflecting_table:
    <<: *table
    continuous: true
    rates: {table: wide.csv, reflecting: true}
    compute: [extinction]
