# Radio snapshots of a transmitter and its fully coherent reflection, a beamwidth apart.
array:
  sensors: 8
  spacing_wavelengths: 0.5    # lengths in wavelengths make a scene of snapshots

scene:
  snapshots: 200
  noise:
    white_db: -10
  sources:
    - azimuth_deg: 71.3
      level_db: 0
    - azimuth_deg: 86.2
      level_db: -3
      copy_of: 1
      phase_deg: 70
