layers: 2
width: 16
heads: 2
slices: 4
