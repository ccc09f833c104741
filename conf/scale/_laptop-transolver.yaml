layers: 3
width: 64
heads: 4
slices: 16
