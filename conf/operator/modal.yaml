kind: modal
fields: 64 # scalar fields; each gives one mode for each axis
isochoric: 0 # how many of them give modes that keep the volume, for soft hardening
