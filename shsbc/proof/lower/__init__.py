"""From a problem and a design to an automaton that is polynomial on each of some cells."""
