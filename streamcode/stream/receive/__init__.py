"""The subscribing end of a stream."""
