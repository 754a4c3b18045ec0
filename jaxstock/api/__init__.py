"""What users call: fit, predict, evaluate, compare, audit and tune."""
