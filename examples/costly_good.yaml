# yaml-language-server: $schema=../workflow/config.schema.json
# A public good in groups of three, worth 3 to everyone. Mutants pay `cost` to produce it. One
# producer is enough in a wet season, and a dry one needs two.
studies:
  costly_good:
    parameters:
      cost: {from: 0.2, to: 2.2, points: 51}
    game:  # by the number of producers among the two co-players
      a: [[3 - cost, 3 - cost, 3 - cost], [-cost, 3 - cost, 3 - cost]]
      b: [[0, 3, 3], [0, 0, 3]]
    environments: [wet, dry]
    N: 80
    beta: 0.5
    switching:
      period: {from: 10, to: 1e6, points: 51, scale: log}
      delta: 0.5
    compute: [fixation]
    plot: {x: cost, time: generations}
