"""What is wrong with the channels of an array, and their calibration."""
