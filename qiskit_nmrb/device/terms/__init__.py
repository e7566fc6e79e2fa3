"""One file for each kind of physics: a subclass of ``Term``, and the function that users call."""
