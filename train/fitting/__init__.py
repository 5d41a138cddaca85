"""What all fits to listeners' ratings share. docs/training.md shows how a new predictor uses it."""
