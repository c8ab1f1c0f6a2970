"""The ZeroMQ stream: its messages, publisher and subscriber."""
