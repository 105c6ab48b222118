"""The science: arrays in, results out. Units are days and kilometres."""
