"""From the commands that vehicles send to the controls that act on them."""
