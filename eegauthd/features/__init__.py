"""What is measured in a window, one family a file."""
