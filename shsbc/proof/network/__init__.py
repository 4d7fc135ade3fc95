"""The proof for a network, from proofs for single cells. docs/method/networks.md has the argument."""
