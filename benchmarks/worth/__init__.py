"""What the features are worth to a model, beside those that a team could have without us."""
