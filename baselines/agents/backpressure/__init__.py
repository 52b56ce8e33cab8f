"""The paper's agents and their relatives, with a function for each equation."""
