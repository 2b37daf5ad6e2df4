# Two talkers walk past a line of microphones and cross. This scene makes the demo's recording.
array:
  sensors: 8
  spacing_m: 0.04

scene:
  duration_s: 12
  rate_hz: 16000
  seed: 1
  noise:
    white_db: -64             # mean square at each sensor; 0 dB is a sample value of 1
  sources:
    - signal: speech
      pitch_hz: 115
      level_db: -38
      path: [[1, 40], [11, 130]]        # [time_s, azimuth_deg], straight between the points
    - signal: speech
      pitch_hz: 205
      level_db: -38
      path: [[2.5, 140], [12, 50]]
      active_s: [[1.3, 9], [10, 12]]    # joins late, and stops for a second
