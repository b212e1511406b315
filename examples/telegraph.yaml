# yaml-language-server: $schema=../workflow/config.schema.json
# The gene of Peccoud & Ycart, Theor. Popul. Biol. 48, 222 (1995): it turns on and off at random,
# and makes mRNA while it is on. The unit of time is the mean life of one mRNA.
studies:
  telegraph:
    continuous: true
    parameters:
      k: {values: [0.3, 1, 10], label: switching rate}
    environments: ["off", "on"]
    counts: {mRNA: 90}
    events:
      - {change: {mRNA: 1}, rate: [0, 30]}
      - {change: {mRNA: -1}, rate: mRNA}
    switching: {matrix: [[0, k], [k, 0]]}
    compute: [stationary]
    plot: {y: stationary_marginal}
