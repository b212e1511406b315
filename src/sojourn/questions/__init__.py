"""One public function a file, with its variables and its cost beside it."""
