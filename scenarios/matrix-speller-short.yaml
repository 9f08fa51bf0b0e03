description: For tests. A minute of a 2 × 3 matrix, with a response that is hard to miss.
paradigm: matrix-speller
subject: {attention_gain: 5, attention: {lapse_share: 0}}
protocol:
  matrix: [ABC, DE_]
  montage: 8
  screen: {countdown_s: 0.5, rest_s: 0.2}
  practice: {letters: 1, repetitions: 1}
  calibration: {letters: 4, repetitions: 8}
  test: {trials: 4, repetitions: 5}
operator: {training_s: 1}
