"""Tables, documents and the look of plots, from finished frames."""
