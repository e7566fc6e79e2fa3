"""The text data sets of pyGSTi."""
