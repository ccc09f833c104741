layers: 2
width: 6
modes: 3
grid: 12
