# Sounds from above and below a cube of eight microphones, and a talker who climbs the stairs.
array:
  positions_m:
    - [-0.05, -0.05, -0.05]
    - [0.05, -0.05, -0.05]
    - [0.05, 0.05, -0.05]
    - [-0.05, 0.05, -0.05]
    - [-0.05, -0.05, 0.05]
    - [0.05, -0.05, 0.05]
    - [0.05, 0.05, 0.05]
    - [-0.05, 0.05, 0.05]

scene:
  duration_s: 16
  noise:
    white_db: -60
    diffuse_db: -55
  sources:
    - azimuth_deg: 40           # on the landing above
      elevation_deg: 55
      active_s: [0, 5]
      repeat_s: 8
    - azimuth_deg: 320          # in the hall below
      elevation_deg: -35
      active_s: [3, 7.5]
      repeat_s: 8
    - path: [[0, 110, -40], [8, 250, 40], [16, 110, -40]]   # time, azimuth, elevation
      repeat_s: 16
