"""Neural operators: networks, their inputs, the way from their outputs to a displacement, and model files."""
