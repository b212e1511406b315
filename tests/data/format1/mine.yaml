# The NetCDF files beside this config have format version 1. Never regenerate them.
studies:
  mine:
    game: {fixed_points: [0.3, 0.7], c0: [1, -1]}
    environments: [wet, dry]
    N: [4, 6]
    beta: 0.5
    switching: {period: {from: 2, to: 200, points: 3, scale: log}, delta: 0.25}
    compute: [sojourn_times]
