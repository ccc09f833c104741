kind: hybrid
sweeps: 5
