"""One self-contained page: no script, no font and no image from elsewhere."""
