"""The operator whose network corrects modified Newton iterations."""
