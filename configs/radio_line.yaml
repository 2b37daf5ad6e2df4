# Complex snapshots from eight antennas, half a wavelength apart.
array:
  sensors: 8
  spacing_wavelengths: 0.5
analysis:
  block_snapshots: 256          # a long file gives one record for each 256 snapshots
