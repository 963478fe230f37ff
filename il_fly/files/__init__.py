"""Text, YAML and tables as people save them, and writes that cannot be half done."""
