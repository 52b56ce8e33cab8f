"""The learned router: one small network, shared by all links and flows."""
