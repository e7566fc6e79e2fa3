"""Other people's files and results to ``RBData``: one file a format, and ``tables/``."""
