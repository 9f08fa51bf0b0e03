description: A plain oddball. Two rare stimuli among standards, 5 minutes of calibration, then 20 trials.
paradigm: erp
protocol:
  options: [A, B]
  target_share: 0.2
  interval_ms: 500
  channels: [Fz, Cz, P3, Pz, P4, PO7, Oz, PO8]
amplifier:
  rate_hz: 250
