# yaml-language-server: $schema=../workflow/config.schema.json
# A logistic population whose carrying capacity switches between 60 and a harsh one. How long it
# lasts depends on whether a harsh spell is over before the population has followed it down.
studies:
  logistic:
    continuous: true
    parameters:
      speed: {from: 1e-3, to: 1e3, points: 61, scale: log}  # the rate of switching, either way
      harsh: [5, 10, 20]
    rates: {up: i, down: [i**2 / 60, i**2 / harsh], reflecting: true}
    environments: [mild, harsh]
    N: 200  # far above either capacity
    start: 60
    switching: {matrix: [[0, speed], [speed, 0]]}
    compute: [extinction, quasi_stationary]
