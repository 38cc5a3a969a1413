"""What declarations are made of: the frozen base class, field types and input limits."""
