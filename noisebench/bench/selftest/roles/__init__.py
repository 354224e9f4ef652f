"""The facts of each role: a module of the role's name, with `prove(prover, slot)`."""
