"""Neural networks: points in, points out. Nothing here knows mechanics."""
