description: For tests. A minute of a plain oddball, with a response that is hard to miss.
paradigm: erp
subject: {attention_gain: 5, attention: {lapse_share: 0}}
protocol:
  channels: [Fz, Cz, Pz, Oz]
  interval_ms: 400
  target_share: 0.4
  screen: {countdown_s: 0.5, rest_s: 0.2}
  calibration: {blocks: 4, stimuli: 25}
  test: {trials: 4, max_stimuli: 15}
operator: {training_s: 1}
