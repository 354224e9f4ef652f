"""Random telegraph noise in a time record: a factorial hidden Markov model in coloured noise."""
