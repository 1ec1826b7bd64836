"""The `forces` preset: a graph network that gives the coefficients of local energy terms."""
