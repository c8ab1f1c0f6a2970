"""The encoder service: sound in, spikes to a socket and a file, and what it learns to disk."""
