# yaml-language-server: $schema=workflow/config.schema.json
# Baron & Galla, arXiv:1612.05530. docs/config.md explains every key.

studies:
  paper:
    <<: &model
      game: {fixed_points: [0.3, 0.7], c0: [1, -1]}
      environments: ["+1", "−1"]
      N: 50
      beta: 0.5
    switching: &map
      period: {from: 10, to: 1e6, points: 201, scale: log}
      delta: {from: 0, to: 1, points: 101}
    compute: [fixation, optimal_switching]

  by_delta:
    <<: *model
    switching:
      period: 100
      delta: {from: 0.01, to: 0.99, points: 201}
    compute: [sojourn_times]

  by_period:
    <<: *model
    switching:
      period: {from: 10, to: 1e6, points: 201, scale: log}
      delta: 0.5
    compute: [sojourn_times]

  strong:
    <<: *model
    beta: 1
    switching: *map
    compute: [fixation, optimal_switching, fixed_by]
    t: 2000

  strong_curves:
    <<: *model
    beta: 1
    switching: {period: [50, 500, 5000], delta: 0.7}
    compute: [fixation, fixed_by]
    t: {from: 0, to: 20000, points: 401}

  # For the target `survival`. The search runs between these extremes of period and delta.
  survival:
    <<: *model
    N: {from: 20, to: 2000, points: 13, scale: log}
    beta: [0.1, 0.5, 1, 2]
    switching: {period: [2, 1e8], delta: [0, 1]}
    compute: [optimal_switching]

  # For the target `periodic`.
  paper_periodic:
    <<: *model
    switching: {<<: *map, periodic: true}
    compute: [fixation]

  strong_periodic:
    <<: *model
    beta: 1
    switching: {<<: *map, periodic: true}
    compute: [fixed_by]
    t: 2000

  sizes:
    <<: *model
    N: &sizes {from: 20, to: 300, points: 8, scale: log}
    switching: &near_the_optimum
      period: {from: 30, to: 1e5, points: 57, scale: log}
      delta: {from: 0.1, to: 0.7, points: 13}
    compute: [fixation, fast_switching_limit, slow_switching_limit]

  sizes_periodic:
    <<: *model
    N: *sizes
    switching: {<<: *near_the_optimum, periodic: true}
    compute: [fixation]

  # For the target `validation`.
  simulated_paper:
    <<: *model
    switching: {period: 1000, delta: 0.5}
    compute: &checked [simulate, fixation, sojourn_times, fixed_by]
    t: {from: 500, to: 8000, points: 16}
    runs: 400000
    trajectories: 2

  simulated_three:
    game:
      a: [[2, 0.5, 1, 3], [0, 1.5, 1, 0], [1.5, 2, 2, 0.5]]
      b: [[1, 1, 1, 1], [1, 0.5, 2, 1], [1, 1, 1, 1]]
    environments: [rich, poor, mixed]
    N: 30
    beta: 0.8
    switching:
      matrix: [[0.99, 0.007, 0.003], [0, 0.995, 0.005], [0.004, 0, 0.996]]
    start: 3
    order: environment_first
    compute: *checked
    t: {from: 200, to: 3200, points: 16}
    runs: 200000
    trajectories: 2

  simulated_continuous:
    <<: *model
    continuous: true
    N: 20
    switching: {period: 10, delta: 0.6}
    compute: *checked
    t: {from: 2.5, to: 40, points: 16}
    runs: 100000
    trajectories: 2

  simulated_feedback:
    <<: *model
    N: 20
    switching: {p_plus: 0.05 * i / N, p_minus: "where(i < 5, 0.05, 0)"}
    compute: *checked
    t: {from: 50, to: 800, points: 16}
    runs: 100000
    trajectories: 2

  simulated_periodic:
    <<: *model
    switching: {durations: [700, 400]}
    compute: *checked
    t: {from: 500, to: 8000, points: 16}
    runs: 200000
    trajectories: 2

figures:
  fig1_flow: {study: paper}
  fig2_conditional_time: {study: paper}
  fig3_conditional_sojourn_by_delta: {study: by_delta}
  fig4_conditional_sojourn_by_period: {study: by_period}
  fig5_fixation_probability: {study: paper}
  fig6_unconditional_sojourn_by_delta: {study: by_delta}
  fig7_unconditional_sojourn_by_period: {study: by_period}
  fig8_strong_selection: {study: strong, select: {env: "+1"}}
  fig9_finite_time: {study: strong, curves: strong_curves, select: {env: "+1"}}
  survival: {study: survival, select: {env: "+1"}}
  periodic_fig2: {study: paper, periodic: paper_periodic}
  periodic_fig5: {study: paper, periodic: paper_periodic}
  periodic_fig9: {study: strong, periodic: strong_periodic, select: {env: "+1"}}
  periodic_gain: {study: sizes, periodic: sizes_periodic, select: {env: "+1"}}

validation:
  studies:
    - simulated_paper
    - simulated_three
    - simulated_continuous
    - simulated_feedback
    - simulated_periodic
  false_alarm: 0.001
