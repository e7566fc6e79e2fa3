"""Errors, checks, limits and linear algebra that every layer shares."""
