"""What every part builds on: units, limits, array types, compilation and safe writing."""
