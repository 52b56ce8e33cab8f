"""The reference agents. `catalogue` lists them all."""
