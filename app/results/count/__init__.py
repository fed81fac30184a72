"""What `count` returns, and how it is shown."""
