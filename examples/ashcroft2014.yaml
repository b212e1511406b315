# yaml-language-server: $schema=../workflow/config.schema.json
# Ashcroft, Altrock & Galla, J. R. Soc. Interface 11, 20140663 (2014). The files hold times in
# steps, and the plots show them in that paper's generations.
studies:
  figure3:
    <<: &model
      game: {a: [[1.5, 1], [0.5, 1]], b: [[1, 1.9], [1, 0.1]]}
      environments: ["+1", "−1"]
      N: 50
      beta: 0.5
      plot: {time: generations}
    switching:
      p_plus: {from: 1e-4, to: 1, points: 81, scale: log}
      p_minus: 0.01
    compute: [fixation, fast_switching_limit, slow_switching_limit]

  figure3_map:
    <<: *model
    switching:
      p_plus: &rates {from: 1e-4, to: 1, points: 81, scale: log}
      p_minus: *rates
    compute: [fixation]

  figure5a:
    <<: *model
    switching: {p_plus: 0.001, p_minus: 0.001}
    mutation: 0.02
    compute: [stationary]
