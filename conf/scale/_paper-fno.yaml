layers: 4
width: 24
modes: 9
grid: 100
