"""jaxrates and a peer, timed on the same input in one run."""
