"""The publishing end of a stream."""
