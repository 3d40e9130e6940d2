"""Many pictures of one thing: align them, take out what only some show, and group them."""
