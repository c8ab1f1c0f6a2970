"""Bands back to sound."""
