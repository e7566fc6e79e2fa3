"""Completing a ``Layout`` from names and structure. Values can only veto a guess."""
