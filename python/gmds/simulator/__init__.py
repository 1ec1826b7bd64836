"""The graph-network simulator: network, ITPO, bootstrap, rollout and model file."""
