# yaml-language-server: $schema=../workflow/config.schema.json
# An infection grows until it is treated. Treatment starts once the count reaches `treat_from`, and
# stops once it has fallen to `stop_at`, each after a mean delay of one time unit. The rates are
# made up.
studies:
  adaptive_treatment:
    continuous: true
    parameters:
      treat_from: {from: 30, to: 120, points: 46}
      stop_at: {from: 0, to: 25, points: 26}
    rates: {up: i * (1 - i / N), down: [0.5 * i, 1.3 * i], reflecting: true}
    environments: [untreated, treated]
    N: 200
    start: 20
    switching:
      matrix: [[0, i >= treat_from], [i <= stop_at, 0]]
    compute: [extinction]
    plot: {x: treat_from, y: stop_at, select: {env: untreated}}
