"""Trains the learned features of `ListeningQuality`, without ratings."""
