"""Each paper's idea on a simulated market where the answer is known."""
