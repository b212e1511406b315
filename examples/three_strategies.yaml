# yaml-language-server: $schema=../workflow/config.schema.json
# Can a strategy do better at some switching period than in either fixed environment, and than under
# fast or slow switching? Ashcroft, Altrock & Galla, J. R. Soc. Interface 11, 20140663 (2014) find
# the like for two strategies. These payoffs for three come from a search among random ones.
studies:
  three_strategies_first: &fixed
    game: {strategies: [A, B, C], matrix: &first [[2, 0, 3], [1, 3, 2], [0, 4, 0]]}
    rule: fermi
    N: 50
    beta: 0.5
    compute: [rare_mutation_limit]
  three_strategies_second:
    <<: *fixed
    game: {strategies: [A, B, C], matrix: &second [[3, 1, 0], [1, 4, 0], [0, 0, 3]]}
  three_strategies:
    <<: *fixed
    game: {strategies: [A, B, C], matrix: [*first, *second]}
    switching: {period: {from: 2, to: 2e8, points: 65, scale: log}, delta: 0.5}
