"""Events as ISO 10161 messages, and back."""
