"""Potentials, relaxation, and differentiable molecular dynamics."""
