"""Random sequences as arrays of integers, and their circuits."""
