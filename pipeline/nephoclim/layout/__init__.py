"""Datasets as people make them, brought to the one layout that the package works on."""
