# The scale sets layers, width, heads and slices.
kind: transolver
