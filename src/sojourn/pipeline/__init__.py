"""Jobs, shards, the store and the command line."""
