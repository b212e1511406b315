studies:
  game:
    game: {fixed_points: [0.3, 0.7], c0: [1, -1]}
    environments: [wet, dry]
    N: 8
    beta: 0.5
    switching: {period: [10, 100], delta: 0.5}
    compute: [fixation]
  formula:
    continuous: true
    parameters:
      r: [0.8, 1.2]
    rates: {up: r * i * (1 - i / N), down: [0.5 * i, i], reflecting: true}
    N: 8
    start: 2
    switching: {matrix: [[0, 0.5], [0.25, 0]]}
    compute: [extinction]
    csv: true
