# yaml-language-server: $schema=../workflow/config.schema.json
# A drug is given in courses, by the calendar, with a break after each. A resistant mutant pays a
# cost in the breaks and gains in the courses. The payoffs are made up.
studies:
  drug_courses:
    parameters:
      course: {from: 0.25, to: 250, points: 31, scale: log}  # its length, in generations
      rest: [1, 2, 4]  # the length of a break, in courses
    game: {a: [[0.8, 0.8], [0.8, 0.8]], b: [[0.4, 0.4], [1, 1]]}
    environments: [a course, a break]
    N: 40
    beta: 1
    switching: {durations: [round(N * course), rest * round(N * course)]}
    compute: [fixation]
    plot: {select: {env: a course}, time: generations}
