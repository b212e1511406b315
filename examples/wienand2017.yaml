# yaml-language-server: $schema=../workflow/config.schema.json
# The model of Wienand, Frey & Mobilia, Phys. Rev. Lett. 119, 158301 (2017): two strains share a
# carrying capacity that switches at random, and A grows more slowly than B. The simulation takes
# about a minute.
studies:
  wienand2017:
    continuous: true
    parameters:
      nu: {from: 1e-3, to: 10, points: 13, scale: log, label: switching rate ν}
      s: [0.02, 0.07]
      K: {by_environment: [450, 50]}
      n: A + B
      f: ((1 - s) * A + B) / n  # the mean fitness
    environments: [plenty, scarcity]
    counts: {A: 600, B: 600}
    within: n <= 600
    events:
      - {change: {A: 1}, rate: (1 - s) * A / f}
      - {change: {B: 1}, rate: B / f}
      - {change: {A: -1}, rate: A * n / K}
      - {change: {B: -1}, rate: B * n / K}
    outcomes: {A fixes: B == 0, B fixes: A == 0}
    start: {A: 125, B: 125}
    switching: {matrix: [[0, nu], [nu, 0]]}
    compute: [outcomes, simulate]
    runs: 1000
    max_steps: 1e7  # a run in lasting plenty has 900 events in a unit of time
    plot: {y: outcome_probability, select: {outcome: A fixes}}
