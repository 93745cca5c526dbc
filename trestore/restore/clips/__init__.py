"""Consecutive frames as arrays: split into shots, planned, restored singly and then merged."""
