"""A bound on the risk from each cell of a mesh, step by step. docs/method/meshes.md has the argument."""
