"""Families of problems to train and test on."""
