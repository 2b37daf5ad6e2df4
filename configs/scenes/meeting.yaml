# Three people take turns at a table around a circular array, while a fourth walks round it.
array:
  sensors: 6
  radius_m: 0.0463

scene:
  duration_s: 24
  noise:
    white_db: -60
    diffuse_db: -52           # from all directions alike, as ventilation is
  sources:
    - azimuth_deg: 30
      elevation_deg: 15
      active_s: [0, 4]
      repeat_s: 12            # the same turns again, for as long as the scene lasts
    - azimuth_deg: 150
      elevation_deg: 15
      active_s: [3.5, 8]
      repeat_s: 12
    - azimuth_deg: 260
      elevation_deg: 15
      active_s: [8.3, 11.8]
      repeat_s: 12
    - azimuth_deg: 300
      speed_deg_s: 12         # counter-clockwise, through 0
      elevation_deg: 25
