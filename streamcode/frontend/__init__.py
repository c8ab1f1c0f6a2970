"""Samples to bands and gains."""
