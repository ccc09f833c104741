# For 2D problems. scale/_SCALE-fno.yaml sets layers, width, modes and grid.
defaults:
  - _self_
  - optional /scale@_here_: _${scale}-fno

kind: fno
