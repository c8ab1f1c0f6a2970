"""The paper's experiments, run on the library's own networks."""
