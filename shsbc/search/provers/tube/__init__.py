"""The prover of a tube. `explore.py` follows one, and `prover.py` chooses how, and with which controller."""
