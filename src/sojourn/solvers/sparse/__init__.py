"""Event models: multifrontal GTH elimination and uniformisation on a sparse chain."""
