"""Agents that forecast the next few slots, plan them, and carry out the first."""
