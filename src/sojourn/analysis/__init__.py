"""One question a file: a model in, a labelled Dataset out."""
