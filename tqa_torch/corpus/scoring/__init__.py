"""From a manifest's rows to scores: batches, devices and processes."""
