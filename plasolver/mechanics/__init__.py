"""Small-strain J2 plasticity on finite element meshes, in any dimension and with any mix of cell types."""
