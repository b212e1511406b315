# yaml-language-server: $schema=../workflow/config.schema.json
# Hernández-Navarro, Asker, Rucklidge & Mobilia, J. R. Soc. Interface 20, 20230393 (2023), Fig. 3b:
# the mean time for which resistant and sensitive cells coexist. Resistance costs a tenth of the
# birth rate, and M or more resistant cells protect the others from the drug.
studies:
  resistance2023:
    continuous: true
    parameters:
      M: {from: 5, to: 100, points: 20}
      f: where(i < M, 0.75, 1)  # the fitness of a sensitive cell
      pairs: i * (N - i) / (0.9 * i + f * (N - i))
    rates: {up: 0.9 * pairs, down: f * pairs}
    N: 4 * M
    start: M
    compute: [fixation]
    plot: {y: unconditional_time}
