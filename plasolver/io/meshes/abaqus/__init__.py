"""Abaqus and CalculiX decks: `keywords` gives the cards, `model` their labels and sets, and `mesh` the mesh."""
