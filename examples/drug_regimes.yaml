# yaml-language-server: $schema=../workflow/config.schema.json
# A resistant mutant pays a cost without the drug, and gains with the dose. The payoffs are made up.
studies:
  drug_regimes:
    game:
      a: [[0.9, 0.9], [0.9, 0.9], [0.8, 0.8]]
      b: [[1, 1], [0.8, 0.85], [0.3, 0.5]]  # resistant neighbours shield the sensitive a little
    environments: [off, low, high]
    N: 100
    beta: [0.5, 1, 2]
    switching:
      matrix:
        - [0.999, 0.001, 0]
        - [0, 0.998, 0.002]
        - [0.004, 0, 0.996]
    compute: [fixation, sojourn_by_environment, time_distribution, time_quantiles]
    t: {from: 0, to: 20000, points: 101}
    csv: true
    plot: {y: conditional_time_pmf, time: generations}  # y applies to the result that has it
