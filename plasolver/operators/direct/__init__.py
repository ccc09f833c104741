"""The paper's operator, whose network gives the displacement with no linear solve."""
