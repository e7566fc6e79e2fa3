"""A table and its complete ``Layout`` as curves. Nothing here guesses."""
