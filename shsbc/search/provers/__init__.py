"""One prover for each way to find a proof. Each offers its steps, with their costs, to the scheduler."""
