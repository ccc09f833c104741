# scale/_SCALE-transolver.yaml sets layers, width, heads and slices.
defaults:
  - _self_
  - optional /scale@_here_: _${scale}-transolver

kind: transolver
