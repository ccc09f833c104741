"""Everything that is read from or written to disk, models aside: meshes, problem files, results and data stores."""
