"""Counts to estimates and frequency curves, on NumPy arrays without labels."""
