"""Plasolver."""
