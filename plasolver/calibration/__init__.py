"""Fitting Voce and Chaboche hardening to uniaxial tests. It knows no file format."""
