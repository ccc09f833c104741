"""Training with Lightning: data, losses, optimisers and callbacks."""
