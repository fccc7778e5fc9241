"""AT Protocol Lexicons as phon types."""
