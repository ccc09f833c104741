"""The operator for one part, whose modes come from a few solved histories."""
