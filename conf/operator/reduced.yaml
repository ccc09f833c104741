kind: reduced
error: 0.01 # of the Mises stress, on histories that the model was not built from
