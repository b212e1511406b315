"""The public functions: a model in, a labelled Dataset out."""
