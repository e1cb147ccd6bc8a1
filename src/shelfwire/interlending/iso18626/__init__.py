"""Events as ISO 18626 messages, and back."""
