"""Playing a run's stimulus on a model."""
