"""What several of the library's components share."""
