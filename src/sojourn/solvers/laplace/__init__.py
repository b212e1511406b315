"""Finite times by numerical inversion of the Laplace transform, along Bromwich contours."""
