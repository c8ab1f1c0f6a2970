"""The learning rules that the encoder can run."""
