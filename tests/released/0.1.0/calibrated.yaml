# Calibrated by arraydoa, from a source at azimuth 70.
version: 1
array:
  sensors: 4
  spacing_m: 0.05
calibration:
  gain_db: [-0.004, 0.002, 0.002, 0.0]
  delay_s: [-4.0e-08, 6.1e-08, -1.6e-08, -5.0e-09]
