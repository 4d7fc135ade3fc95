"""The prover of a mesh. `layout.py` places its cells, `prover.py` refines it, and `floor.py` mirrors it."""
