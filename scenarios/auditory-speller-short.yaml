description: For tests. Two minutes of five spoken letters, with a response that is hard to miss.
paradigm: auditory-speller
subject: {attention_gain: 5, attention: {lapse_share: 0}}
amplifier: {rate_hz: 128, block_samples: 8}
protocol:
  alphabet: ABCDE
  montage: 5
  screen: {countdown_s: 0.5, rest_s: 0.2}
  calibration: {letters: 5, repetitions: 3}
  test: {trials: 4}
decoder: {finalists: 3}
operator: {training_s: 1}
