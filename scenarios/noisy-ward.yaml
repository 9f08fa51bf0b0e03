description: A restless, distracted patient, poor electrode contact and strong mains hum.
extends: tactile-online
subject:
  blinks_per_minute: 15
  muscle_bursts_per_minute: 5
  background: {rms_uv: 13}
  attention: {lapse_share: 0.25}
electrodes:
  pops_per_minute: 2
  mains_uv: 200
amplifier:
  noise_uv: 3
