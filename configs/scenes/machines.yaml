# Steady sounds on a square of four microphones: a fan, and a whistle that comes and goes.
array:
  positions_m: [[-0.032, 0], [0, -0.032], [0.032, 0], [0, 0.032]]

scene:
  duration_s: 8
  noise:
    white_db: -55
  sources:
    - azimuth_deg: 220
      signal: noise
      band_hz: [200, 6000]
    - azimuth_deg: 75
      signal: tone
      frequency_hz: 2100
      active_s: [2, 6]
