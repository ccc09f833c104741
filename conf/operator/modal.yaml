kind: modal
fields: 48 # scalar fields; each gives one mode for each axis
