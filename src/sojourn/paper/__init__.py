"""What the shipped config makes of Baron & Galla: figures, claims, validation and targets."""
