description: For tests. A minute of three flickering fields, with a response that is hard to miss.
paradigm: ssvep
subject: {attention_gain: 6, attention: {lapse_share: 0}}
protocol:
  frequencies_hz: [7.5, 10, 12]
  channels: [POz, O1, Oz, O2]
  trial_s: 2
  screen: {countdown_s: 0.5, rest_s: 0.2}
  calibration: {trials: 12}
  test: {trials: 4}
operator: {training_s: 1}
