"""The queue graph: a vertex for each queue, and an edge for each link and flow."""
