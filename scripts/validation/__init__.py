"""The studies behind docs/validation.md, and the tables made from them."""
