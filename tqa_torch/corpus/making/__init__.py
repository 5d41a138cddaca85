"""Recordings that the commands make: test conditions, and enhanced calls."""
