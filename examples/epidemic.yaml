# yaml-language-server: $schema=../workflow/config.schema.json
# The SIR epidemic of Kermack & McKendrick, Proc. R. Soc. A 115, 700 (1927), among 100 people. Here
# contacts switch between high and low at random. The unit of time is the mean infectious period.
studies:
  epidemic: &sir
    continuous: true
    parameters:
      r0: {from: 0.5, to: 5, points: 19, label: mean reproduction number R₀}
      contact: {by_environment: [1.5, 0.5]}
    environments: [high contact, low contact]
    counts: {S: 100, I: 100}
    events:
      - {change: {S: -1, I: 1}, rate: r0 * contact * S * I / 100}
      - {change: {I: -1}, rate: I}
    outcomes: {major: I == 0 and S < 80, minor: I == 0}
    start: {S: 99, I: 1}
    switching: {period: 10, delta: 0.5}
    compute: [outcomes]
    plot: {y: outcome_probability}
  outbreak:  # one value of R₀ in detail
    <<: *sir
    parameters: {r0: 3, contact: {by_environment: [1.5, 0.5]}}
    compute: [state_at, simulate]
    t: [1, 3, 6]
    runs: 2000
    trajectories: 5
    plot: {select: {env: high contact}}
