"""The studies behind the validation pages, and the tables made from them."""
