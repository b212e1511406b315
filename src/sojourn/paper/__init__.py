"""All that is about Baron & Galla alone: figures, statements and claims."""
