"""The learned routers: small networks, shared by all links and flows, added to backpressure."""
