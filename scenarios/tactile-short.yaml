description: For tests. A minute of the tactile paradigm, with a response that is hard to miss.
subject:
  attention_gain: 5
  attention: {lapse_share: 0}
  background: {rms_uv: 4}
  alpha: {rms_uv: 2}
protocol:
  interval_ms: 600
  screen: {countdown_s: 0.5, count_up_s: 0.2, prompt_s: 0.2, rest_s: 0.2}
  practice: {runs: 1, blocks: 1, pulses: 4}
  calibration: {runs: 2, blocks: 2, pulses: 20}
  test: {trials: 4, max_pulses: 12}
# So large a response would often be rejected, and the rejections would then give the site away.
processing: {reject: {eeg_uv: 100}}
decoder: {kind: sequential, n_average: 2, max_features: 2}
operator: {training_s: 1}
