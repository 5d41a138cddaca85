"""Result files, their sidecar and the journal of an unfinished run."""
