"""The paper's networks, for any signal."""
