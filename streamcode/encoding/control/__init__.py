"""Choosing each frame's gain: for sound by its loudness, and for a signal by the spike rate."""
