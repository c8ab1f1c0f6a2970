"""The live monitor page and its server."""
