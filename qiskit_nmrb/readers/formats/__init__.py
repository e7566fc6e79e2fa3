"""The files of other programs, whose layout is fixed."""
