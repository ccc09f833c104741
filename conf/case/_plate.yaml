# What the plate cases share. A value marked "ours" is one that the paper does not give.
kind: plate
material: # a number, or [low, high] for a random field
  E: 1000.0
  nu: 0.3
  yield_stress: 50.0 # ours
  H: 500.0
  C: 500.0
  hardening: linear
  rate: 1.0
  law: null # J2, or a law of your own: {name: CLASS, CONSTANT: VALUE}
