"""Compiled float32 passes for a CPU, each the same function as the torch code that calls it.

The points go through in tiles of 64, with the axes (channel, point). A row of a tile is a few vector registers, and a
tile stays in cache from one end of a layer to the other.
"""
