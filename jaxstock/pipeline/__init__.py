"""From settings to prices, folds, a fitted model and its scores."""
