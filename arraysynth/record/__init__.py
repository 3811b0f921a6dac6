"""What a finished design holds, and how it is stored."""
