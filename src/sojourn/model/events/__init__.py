"""Models of several counts that change by events, and the sparse chains that they become."""
