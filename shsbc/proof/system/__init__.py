"""The system as rules see it: its automaton, valuations and schedule, and the cells that cover its sets."""
