"""Bounded search over discrete states."""
