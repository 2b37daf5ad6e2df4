# A seated and a walking talker in a reverberant room. Needs pyroomacoustics.
array:
  sensors: 8
  spacing_m: 0.04

scene:
  duration_s: 10
  room:
    size_m: [6, 5, 2.8]
    rt60_s: 0.35
    array_position_m: [2.8, 1.2, 1.2]   # of its centre; its x axis is the room's
  noise:
    white_db: -60
  sensor_errors:              # drawn from the seed, and unknown to the analysis
    gain_std_db: 0.5
  sources:
    - azimuth_deg: 50
      distance_m: 1.5
    - path: [[2, 135], [9, 85]]
      distance_m: 1.8
      active_s: [1, 10]
