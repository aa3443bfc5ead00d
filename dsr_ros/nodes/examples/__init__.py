"""Nodes to copy from."""
