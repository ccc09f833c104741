layers: 6
width: 128
heads: 8
slices: 64
