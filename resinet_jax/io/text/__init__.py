"""From a file's bytes to text and values, whatever its format."""
