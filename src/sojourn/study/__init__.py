"""Configs, shards, NetCDF files and the command line: all that the workflow calls."""
