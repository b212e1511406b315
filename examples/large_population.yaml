# yaml-language-server: $schema=../workflow/config.schema.json
# The paper's game up to N = 100,000, where times leave float64 and the plots turn to log10_.
studies:
  large_population:
    game: {fixed_points: [0.3, 0.7], c0: [1, -1]}
    N: {from: 100, to: 1e5, points: 13, scale: log}
    beta: 1
    switching: {period: 1000, delta: [0.3, 0.5, 0.9]}
    compute: [fixation]
    csv: true
