"""What a model keeps of the observations that it has learned. `online` does the learning."""
