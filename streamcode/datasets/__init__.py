"""Folders of labelled clips as spike datasets."""
