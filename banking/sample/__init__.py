"""The sample bank. Everyone and everything in it is fictional."""
