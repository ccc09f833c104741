layers: 3
width: 16
modes: 6
grid: 32
