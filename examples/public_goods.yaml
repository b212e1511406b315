# yaml-language-server: $schema=../workflow/config.schema.json
# A public good in groups of five. Mutants pay 1 to produce it, and once enough of the group do,
# everyone gains 4. Two producers are enough in good times, and four in hard times.
studies:
  public_goods:
    game:  # by the number of producers among the four co-players
      a: [[-1, 3, 3, 3, 3], [-1, -1, -1, 3, 3]]
      b: [[0, 0, 4, 4, 4], [0, 0, 0, 0, 4]]
    environments: [good times, hard times]
    rule: fermi
    N: 60
    beta: 1
    start: 6
    switching:
      period: {from: 10, to: 1e6, points: 61, scale: log}
      delta: {from: 0.02, to: 0.98, points: 49}
    compute: [fixation, time_spread]
