"""Turning a table and its complete ``Layout`` into curves. Nothing here guesses."""
