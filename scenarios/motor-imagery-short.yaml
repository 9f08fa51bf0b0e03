description: For tests. A minute of motor imagery, with a response that is hard to miss.
paradigm: motor-imagery
subject:
  attention_gain: 6
  attention: {lapse_share: 0}
  imagery: {same_side: 0}
  rhythms: {mu_uv: 15}
protocol:
  channels: [FC3, FC4, C3, C4, CP3, CP4]
  trial_s: 2.5
  screen: {countdown_s: 1, rest_s: 0.5}
  calibration: {trials: 12}
  test: {trials: 4}
operator: {training_s: 1}
