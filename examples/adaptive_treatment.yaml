# yaml-language-server: $schema=../workflow/config.schema.json
# An infection grows until it is treated. Treatment starts once the count reaches `begin`, and stops
# once it has fallen to `end`, each after a mean delay of one time unit. The rates are made up.
studies:
  adaptive_treatment:
    continuous: true
    parameters:
      begin: {from: 30, to: 150, points: 41}
      end: {from: 0, to: 25, points: 26}
    rates: {up: i * (1 - i / N), down: [0.5 * i, 1.3 * i], reflecting: true}
    environments: [untreated, treated]
    N: 200
    start: 20
    switching:
      matrix: [[0, i >= begin], [i <= end, 0]]
    compute: [extinction]
    plot: {x: begin, select: {end: [0, 2, 5, 10, 25], env: untreated}}
