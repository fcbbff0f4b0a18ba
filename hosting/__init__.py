"""The servers that flows run on, and keeping their schedule going."""
