# yaml-language-server: $schema=../workflow/config.schema.json
# A logistic population meets bottlenecks at random, and each individual survives one by itself:
# the binomial catastrophes of Brockwell, Gani & Resnick, Adv. Appl. Probab. 14, 709 (1982). Harsher
# ones are made rarer, so that they always take the same toll on the mean growth of log n.
studies:
  bottlenecks:
    continuous: true
    parameters:
      p: {from: 0.02, to: 0.9, points: 23, label: share that survives a bottleneck}
      toll: [0.2, 0.4, 0.6]
    counts: {n: 100}
    events:
      - {change: {n: 1}, rate: n * (1 - n / 100)}
      - {each: {k: [1, 100]}, change: {n: -k}, rate: "toll / -log(p) * binomial(k, n, 1 - p)"}
    outcomes: {extinct: n == 0}
    start: {n: 100}
    compute: [outcomes, quasi_stationary]
    plot: {y: unconditional_time}
